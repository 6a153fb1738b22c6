"""Contenders on any axis, and studies that are combined, handed on and repaired."""

import json
import shutil

import pytest

import dbpinn
from dbpinn import InputError
from sweeps.compare.comparison import Comparison
from sweeps.run.request import plan_sweep
from tests.helpers import EXAMPLE_PLUGINS, TINY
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


def comparison(*contenders, seeds=9, **settle):
    grid, settle = {"problem": "wave", "contender": list(contenders)}, {"against": list(contenders[1:])} | settle
    return Comparison(plan_sweep({"grid": grid, "seeds": seeds, "settle": settle}, None, None))


def test_contenders_share_a_context_get_equal_tuning_and_keep_their_plain_identities():
    campaign = comparison("network=kan+sampler=r3", "optimizer=muon", "gw", tune=4)
    tuning, fewest, _ = campaign.planned({})
    assert len(tuning) == 3 * 4 * 3 and len({trial.cell.context for trial in tuning}) == 1
    assert {key for trial in tuning for key in trial.cell.variant} >= {
        "network.degree",
        "sampler.sample_every",
        "momentum",
    }
    plain = plan_sweep({"problem": "wave", "optimizer": "muon", "seeds": 1}, None, None).trials[0]
    assert plain.id in {trial.id for trial in fewest}


def test_warnings_come_before_training():
    few, untunable = comparison("network=mlp", "network=kan", seeds=4, tune=3).warnings()
    assert "too few to settle anything" in few and untunable.startswith("network=mlp has nothing to tune")
    assert comparison("network=kan", "network=mlp", tune=3).warnings() == []


def flags(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


@pytest.mark.slow
def test_any_contender_gets_a_verdict_and_baselines_are_not_trained_again(tmp_path):
    shared = ["--problems", "klein_gordon", "--tune", "4", "--max-seeds", "6", "--json", *flags(SMALL)]
    shared += [*(word for path in EXAMPLE_PLUGINS for word in ("--plugin", path)), "--against", "network=mlp"]
    done = run("dbpinn", "compare", "network=wavy", "optimizer=lion+sampler=near_the_worst", *shared, cwd=tmp_path)
    assert done.code == 0, done.err
    found, study = json.loads(done.out), tmp_path / "results/compare"
    asked = [(pair["method"], pair["against"]) for pair in found["comparisons"]]
    assert asked == [("network=wavy", "network=mlp"), ("optimizer=lion+sampler=near_the_worst", "network=mlp")]
    trials = dbpinn.load(study)
    board, pairs = dbpinn.leaderboard(trials), dbpinn.verdicts(trials)
    assert sorted(arm.partition(" (")[0] for arm in board.arm) == sorted({name for pair in asked for name in pair})
    assert set(board.parameters) == {67} and found["comparisons"][0]["verdict"] in set(pairs.verdict)
    assert all(list(study.glob(f"report/{name}*")) for name in ("tables/importances", "tables/tuning"))

    (tmp_path / "rivals.csv").write_text(dbpinn.export(study))
    done = run("dbpinn", "compare", "schedule=linear", *shared, "--baselines", "rivals.csv", "--out", "b", cwd=tmp_path)
    ours = [row for row in exported(tmp_path / "b") if "linear" in row["variant"]]
    assert done.code == 0 and json.loads(done.out)["trained"] == len(ours), done.err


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
