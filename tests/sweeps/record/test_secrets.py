"""Secrets among the settings reach the code that needs them, and no file of a study or a report. All are made up."""

import io
import json
import zipfile

import pytest

import dbpinn
from cluster.secrets import redact
from dbpinn import InputError
from dbpinn_core.support.private_files import code_holds_a_secret
from sweeps.support import masking
from sweeps.support.masking import masked
from tests.helpers import TINY
from tests.processes import exported
from tests.sweeps.tune.test_local_ray import ON_RAY

KEY, PASSWORD = "made-up-token-0815", "made-up-pass"
STORE = f"postgresql://lab:{PASSWORD}@db.invalid/x"
PLUGIN = """
from sympy import Eq, pi, sin
import dbpinn

x = dbpinn.coordinates(x=(0, 1))
u = dbpinn.field("u", x)
tiny = dbpinn.Problem(
    equations=[Eq(u.diff(x, 2), -pi**2 * sin(pi * x))],
    conditions={"bc": dbpinn.boundary().holds(Eq(u, 0))},
    exact={u: sin(pi * x)},
)

class Lab(dbpinn.Script):
    name, command = "lab", ["python", "lab.py", "{points}", "{out}", "{api_key}", "{store}", "{seed}"]
    class Options(dbpinn.Options):
        api_key: str = ""
        store: str = ""

class Licensed(dbpinn.Method):
    name = "licensed"
    class Options(dbpinn.Options):
        licence_token: str = ""
    def start(self):
        assert self.options.licence_token.endswith("-0815")
"""
PROGRAM = """
import csv, math, sys
_, points, out, key, store, seed = sys.argv
assert key.endswith("-0815") and "-pass@" in store
if seed == "1":
    sys.exit(f"{store} has refused {key}")
values = [1.1 * math.sin(math.pi * float(row["x"])) for row in csv.DictReader(open(points))]
open(out, "w").write("u\\n" + "".join(f"{value}\\n" for value in values))
"""
SWEEP = f"""
plugins: plug.py
seeds: 2
grid:
  - {{problem: tiny, method: lab, test_points: 50, solver.api_key: {KEY}}}
  - {json.dumps(TINY | {"problem": "tiny", "method": "licensed", "steps": 2, "licence_token": KEY})}
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"plug.py": PLUGIN, "lab.py": PROGRAM, "s.yaml": SWEEP}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def holders(folder):
    """Return the files under `folder` that hold a secret, also within an archive."""
    found = []
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        content = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                content += b"".join(map(archive.read, archive.namelist()))
        if KEY.encode() in content or PASSWORD.encode() in content:
            found.append(path.name)
    return found


def train_the_program(out):
    settings = {"test_points": 50, "solver.api_key": KEY, "solver.store": STORE}
    return dbpinn.train("tiny", "lab", plugins=["plug.py"], out=out, set=settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"solver.api_key": "SECRET"},
        {"hfToken": ["SECRET", "SECRET2"]},
        {"db_pass": "SECRET"},
        {"wandb_key": "SECRET0123456789"},
        {"login": {"user": "me", "password": "a SECRET, with blanks"}},
        {"store": "postgresql://lab:p@ss/SECRET@db.invalid:5432/x"},
        {"store": "redis://:SECRET@db.invalid"},
        {"repository": "https://SECRET@git.invalid/x.git"},
        {"data": "https://files.invalid/x?sv=1&sig=SECRET"},
        {"dsn": "host=db.invalid password=SECRET user=me"},
        {"header": "Authorization: Bearer SECRET01"},
        {"flags": "--fast --api-key SECRET"},
        {"flags": ["--fast", "--token", "SECRET"]},
        {"variant": '{"solver.password": "(SECRET)"}'},
    ],
)
def test_each_kind_of_secret_is_masked_once(settings):
    assert "SECRET" not in str(masked(settings))
    assert masked(masked(settings)) == masked(settings)


def test_other_settings_stay_as_they_are():
    settings = {"sort_key": "loss", "max_tokens": 4096, "tokenizer": "words", "password_file": "login.txt"}
    settings |= {"api_key": "", "token": None, "use_token": True, "data": "https://files.invalid:8080/x?page=1234"}
    settings |= {"store": "postgresql://lab@db.invalid/x", "stages": "adam:5000/lbfgs:500", "passes": 2000}
    assert masked(settings) == settings


def test_cells_that_differ_only_in_a_secret_are_told_apart():
    assert masked({"api_key": "made-up-1"}) != masked({"api_key": "made-up-2"})


def test_a_single_trial_keeps_no_secret(lab):
    assert train_the_program("study").l2re == pytest.approx(0.1)
    (lab / "study/loaded.csv").write_text(dbpinn.load("study").to_csv())
    assert holders(lab / "study") == []


@pytest.mark.slow
@pytest.mark.parametrize("on_ray", [(), ON_RAY], ids=["forked", "on Ray"])
def test_a_sweep_and_its_report_keep_no_secret_and_going_on_asks_for_them(on_ray, lab, cli):
    done = cli("sweep", "s.yaml", "--set", f"solver.store={STORE}", "--out", "study", *on_ray)
    assert [row["status"] for row in exported("study")] == ["finished", "failed", "finished", "finished"]
    assert "has refused ***" in done.err
    (lab / "study/printed.txt").write_text(done.out + done.err + cli("export", "study").out)
    assert cli("report", "study", "--no-figures").code == 0
    assert holders(lab / "study") == []

    with pytest.raises(InputError, match=r"Give it again, with --set solver\.api_key="):
        dbpinn.dry_run("study")
    again = {"solver.api_key": KEY, "solver.store": STORE, "licence_token": KEY}
    assert dbpinn.dry_run("study", set=again)["done"] == 3


def test_the_secrets_in_a_study_of_an_earlier_release_reach_no_export_and_no_copy(lab, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(masking, "_masked_value", lambda name, value: value)
        for module in ("runs", "stored_trial"):
            earlier.setattr(f"sweeps.record.{module}.STUDY_FORMAT", 1)
        train_the_program("earlier")
    assert "mlflow.db" in holders(lab / "earlier")
    dbpinn.merge(["earlier"], out="copy")
    (lab / "copy/earlier.csv").write_text(dbpinn.export("earlier"))
    assert holders(lab / "copy") == []
    assert train_the_program("copy").row["run_id"] == exported("copy")[0]["run_id"]


@pytest.mark.parametrize("name", ["passphrase", "api_key", "signature", "client_key", "db_pwd"])
def test_a_name_that_makes_a_setting_secret_does_so_everywhere(name, monkeypatch):
    assert "made-up-1" not in str(masked({name: "made-up-1"}))
    assert "made-up-2" not in redact(f"https://files.invalid/x?{name}=made-up-2")
    assert code_holds_a_secret(f"{name} = 'made-up-3'".encode())
    monkeypatch.setenv(f"LAB_{name.upper()}", "made-up-4")
    assert redact("it refused made-up-4") == "it refused ***"


def test_the_working_folder_is_no_password(monkeypatch):
    monkeypatch.setenv("PWD", "/work/lab")
    assert redact("/work/lab/study is full") == "/work/lab/study is full"
