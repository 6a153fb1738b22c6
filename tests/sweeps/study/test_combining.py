"""Studies that are combined, handed on and repaired."""

import json
import shutil

import pytest

import dbpinn
from dbpinn import InputError
from tests.helpers import TINY
from tests.processes import exported, run

SMALL = TINY | {"steps": 5, "batch": 16}
NETWORK = """
import numpy as np, torch
from dbpinn import Network
FACTOR = float(np.loadtxt("factor.txt"))

class Mine(Network):
    name = "mine"
    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.a, self.b = torch.nn.Linear(inputs, width), torch.nn.Linear(width, outputs)
    def forward(self, x):
        return self.b(torch.tanh(FACTOR * self.a(x)))
"""


@pytest.mark.slow
def test_a_copied_study_whose_plug_in_is_gone_reports_predicts_and_extends(tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "mine.py").write_text(NETWORK)
    (home / "factor.txt").write_text("1.5")
    (home / "s.yaml").write_text(
        json.dumps(
            {"plugins": "mine.py", "seeds": 1, "set": {"problem": "wave", "method": "db", "network": "mine"} | SMALL}
        )
    )
    assert run("dbpinn", "sweep", "s.yaml", cwd=home).code == 0
    study = shutil.move(home / "results/s", tmp_path / "copy")
    shutil.rmtree(home)
    assert dbpinn.report(study, figures=False).exists()
    with pytest.raises(InputError, match="--trust-stored-code"):
        dbpinn.predict(study, grid=2)
    with pytest.raises(InputError, match=r"mine\.py is gone.*--trust-stored-code"):
        dbpinn.sweep(study)
    assert len(dbpinn.predict(study, grid=2, trust_stored_code=True)) == 4
    done = run("dbpinn", "sweep", "copy", "--set", "seeds=2", "--trust-stored-code", "--json", cwd=tmp_path)
    assert (done.code, json.loads(done.out)["trained"]) == (0, 1), done.err


def test_a_comment_does_not_reset_a_plug_in_s_trials_and_an_edit_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "factor.txt").write_text("1.5")
    ids = []
    for text in (NETWORK, f"# A note.\n\n{NETWORK}", NETWORK.replace("tanh", "sin")):
        (tmp_path / "mine.py").write_text(text)
        ids.append(dbpinn.train("wave", "db", set=SMALL | {"network": "mine"}, plugins=["mine.py"]).row["trial_id"])
    assert ids[0] == ids[1] != ids[2]


@pytest.fixture(scope="module")
def two_studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    for name, method, seed in (("a", "db", 0), ("a", "gw", 0), ("b", "gw", 0), ("b", "gw", 1)):
        dbpinn.train("klein_gordon", method, seed=seed, set=SMALL, out=folder / name)
    return folder


def results(study):
    return {row["trial_id"]: (row["l2re"], row["stages"], row["steps"]) for row in exported(study)}


def test_merge_takes_studies_and_exports_and_drop_takes_only_what_is_named(two_studies, cli, tmp_path):
    (tmp_path / "b.csv").write_text(dbpinn.export(two_studies / "b", curves=tmp_path / "b.curves.parquet"))
    assert cli("merge", two_studies / "a", "b.csv", "--out", "all").code == 0
    assert results("all") == results(two_studies / "a") | results(two_studies / "b")
    assert dbpinn.load_curves("all").trial_id.nunique() == 3 and len(dbpinn.predict("all", only={"method": "db"}))
    assert cli("drop", "all", "--only", "method=gw").code == 1 and len(exported("all")) == 3
    assert cli("drop", "all", "--only", "metod=gw", "--yes").code == 2
    assert cli("drop", "all", "--only", "method=gw", "--only", "seed=1", "--yes").code == 0
    assert results("all") == results(two_studies / "a")


@pytest.mark.parametrize("left", [None, 0, 50_000], ids=["deleted", "empty", "cut short"])
def test_repair_gives_the_same_export_and_reading_never_writes(left, two_studies, cli, tmp_path):
    database = shutil.copytree(two_studies / "a", tmp_path / "s") / "mlflow.db"
    dbpinn.train("klein_gordon", "equal", set=SMALL, out="s")
    dbpinn.drop("s", only={"method": "equal"})
    before, curves, content = dbpinn.export("s"), dbpinn.load_curves("s"), database.read_bytes()[:left]
    database.unlink() if left is None else database.write_bytes(content)
    for command in (["status", "s"], ["train", "--problem", "wave", "--out", "s"]):
        done = cli(*command)
        assert done.code == 2 and "dbpinn repair" in done.err
    assert not database.exists() if left is None else database.read_bytes() == content
    assert cli("repair", "s").out == "Restored 2 runs.\n" and dbpinn.export("s") == before
    assert dbpinn.load_curves("s").equals(curves) and "lacks nothing" in cli("repair", "s").out
