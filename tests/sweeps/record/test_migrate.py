"""What each release stored opens whole. tests/stored/make.py made these studies with the releases' own code."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dbpinn
from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.record.folder import read_manifest
from sweeps.record.store import Record
from sweeps.verdict.rule import Rule, recorded_rule
from tests.helpers import ROOT
from tests.processes import exported

RELEASES = ["0.1", "0.2", "0.3", "0.4"]
STALLED = "adam: 5000 steps, it took all its steps; lbfgs: 3 steps, the line search found no lower loss"
LINE = {
    "format": 1,
    "cell_id": "0123456789abcdef",
    "problem": "wave",
    "method": "db",
    "recipe": "fast",
    "status": "finished",
    "changes": "{}",
    "variant": "{}",
}


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    """A function that puts a release's files into the working folder, and returns the settings of its trials."""
    monkeypatch.chdir(tmp_path)

    def unpack(release):
        shutil.unpack_archive(ROOT / "tests" / "stored" / f"release-{release}.zip", tmp_path)
        return json.loads((tmp_path / "tiny.yaml").read_text())["set"]

    return unpack


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def outdated(source):
    trials = dbpinn.load(source)
    return sorted(trials[trials.status == "outdated"].trial_id)


def resumed_at(row):
    return Record.open("study").stored_trial(row["run_id"]).result.resumed_at


@pytest.mark.parametrize("release", RELEASES)
def test_every_value_that_a_release_exported_is_exported_today_and_the_study_is_unchanged(release, unpack, tmp_path):
    unpack(release)
    before = contents(tmp_path)
    today = {row["trial_id"]: row for row in exported("study")}
    with open("export.csv") as file:
        then = {row["trial_id"]: row for row in csv.DictReader(file)}
    assert today.keys() == then.keys()
    for trial_id, row in then.items():
        changed = {column for column, value in row.items() if today[trial_id][column] != value}
        assert changed == ({"format", "status", "message"} if today[trial_id]["status"] == "outdated" else {"format"})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("release", RELEASES)
def test_a_model_predicts_what_it_did(release, unpack):
    unpack(release)
    then = pd.read_csv("prediction.csv", dtype={"trial_id": str}).iloc[0]
    assert dbpinn.predict("study", trial=then.trial_id, points={"x": 0.3, "t": 0.6}).u[0] == pytest.approx(then.u, 1e-5)


@pytest.mark.parametrize("release", RELEASES)
def test_built_in_trials_stay_done_and_an_interrupted_one_goes_on(release, unpack):
    settings = unpack(release)
    swept = dbpinn.sweep("tiny.yaml", out="study")
    assert (swept.finished, swept.trained) == (2, 0)
    assert resumed_at(dbpinn.train("wave", "db", seed=1, set=settings, out="study").row) == [3]
    assert read_manifest(Path("study")).format == STUDY_FORMAT


def test_the_last_releases_checkpoint_goes_on_to_the_result_of_an_undisturbed_trial(unpack):
    settings = unpack("0.4")
    resumed = dbpinn.train("wave", "db", seed=1, set=settings, out="study")
    assert resumed.l2re == pytest.approx(dbpinn.train("wave", "db", seed=1, set=settings, out="other").l2re, rel=1e-5)


@pytest.mark.parametrize("release", ["0.1", "0.3"])
def test_a_study_goes_on_from_its_own_plan(release, unpack):
    unpack(release)
    swept = dbpinn.sweep("study")
    assert (swept.finished, swept.trained) == (2, 0)


def test_the_last_releases_search_goes_on_from_its_journal(unpack, tmp_path):
    unpack("0.4")
    assert dbpinn.sweep("search.yaml", out="study").trained == 0
    (journal,) = (tmp_path / "study" / "searches").glob("*[0-9a-f].json")
    before = migrate.journal(journal)
    (tmp_path / "search.yaml").write_text(
        (tmp_path / "search.yaml").read_text().replace('"samples": 3', '"samples": 4')
    )
    dbpinn.sweep("search.yaml", out="study", parallel=1)
    after = migrate.journal(journal)
    assert after["points"][:-1] == before["points"]
    assert list(after["rungs"]["1"].items())[:-1] == list(before["rungs"]["1"].items())


@pytest.mark.parametrize("release", ["0.1", "0.2", "0.3"])
def test_a_result_that_a_fix_may_have_touched_is_outdated_and_is_trained_again(release, unpack):
    settings = unpack(release)
    (old,) = [row for row in exported("study") if row["status"] == "outdated"]
    assert old["problem"] == "decay"
    assert f"finished under dbpinn {release}.0" in old["message"]
    new = dbpinn.train("decay", "db", set=settings | {"scaling": "none"}, plugins=["decay.py"], out="study").row
    assert new["trial_id"] == old["trial_id"]
    assert new["run_id"] != old["run_id"]
    assert dbpinn.status("study")["outdated"] == 0


def test_of_the_last_release_only_a_users_network_under_a_balancing_method_is_outdated(unpack):
    unpack("0.4")
    marked = [(row["network"], row["method"]) for row in exported("study") if row["status"] == "outdated"]
    assert marked == [("wavy", "db")]


@pytest.mark.parametrize("release", ["0.2", "0.4"])
def test_the_mark_is_the_same_in_an_export_a_copy_a_repaired_study_and_on_a_server(release, unpack, tmp_path):
    unpack(release)
    marked = outdated("study")
    assert len(marked) == 1
    assert outdated("export.csv") == marked
    (tmp_path / "today.csv").write_text(dbpinn.export("study"))
    for source in ("study", "export.csv", "today.csv"):
        dbpinn.merge([source], out=f"copy of {source}")
        assert outdated(f"copy of {source}") == marked
    rows = exported("study")
    shutil.copy("study/mlflow.db", "server.db")
    on_a_server = Record.open("train", f"sqlite:///{tmp_path}/server.db").rows()
    assert on_a_server == Record.open("study").rows()
    (tmp_path / "study" / "mlflow.db").unlink()
    dbpinn.repair("study")
    assert exported("study") == rows


def test_an_outdated_result_or_checkpoint_that_was_left_in_storage_is_not_used(unpack, tmp_path):
    settings = unpack("0.3")
    (old,) = [row for row in exported("study") if row["status"] == "outdated"]
    dbpinn.drop("study", only={"problem": "decay"})
    (of_wave,) = (tmp_path / "study" / "trials").iterdir()
    spool = of_wave.rename(of_wave.with_name(old["trial_id"]))  # Its checkpoint would not even fit.
    shutil.make_archive(spool / "result", "zip", tmp_path / "study" / "artifacts" / old["run_id"] / "artifacts")
    new = dbpinn.train("decay", "db", set=settings | {"scaling": "none"}, plugins=["decay.py"], out="study").row
    assert new["status"] == "finished"
    assert resumed_at(new) == []


@pytest.mark.parametrize("source", ["study", "export.csv"])
def test_old_curves_have_their_l2re(source, unpack):
    unpack("0.3")
    last = dbpinn.load_curves(source).groupby("trial_id").l2re.last()
    assert last.to_dict() == pytest.approx(dbpinn.load(source).set_index("trial_id").l2re.to_dict(), rel=1e-5)


@pytest.mark.parametrize("release", ["0.1", "0.4"])
def test_a_study_reports(release, unpack):
    """That of 0.4 has a trial of the benchmark's version 1, whose recipes are gone."""
    unpack(release)
    page = dbpinn.report("study", figures=False).read_text()
    assert "DB-PINN" in page
    assert "outdated" in page


@pytest.mark.parametrize(
    ("version", "columns", "fix"),
    [
        (None, {}, None),
        (None, {"stages": STALLED}, "stalls"),
        (None, {"stages": STALLED.replace(" 3 steps", " 3000 steps")}, None),
        (None, {"stages": STALLED, "recipe": "precise"}, None),
        (None, {"variant": '{"contender": "network=mine"}'}, "networks"),
        (None, {"variant": '{"contender": "network=kan"}'}, None),
        (None, {"changes": '{"optimizers": "adam+mine"}'}, "optimisers"),
        (None, {"changes": '{"optimizers": "adam+torch.LBFGS"}'}, None),
        ("0.1.0", {"problem": "convection"}, "problems"),
        ("0.2.0", {"problem": "convection"}, None),
        ("0.2.0", {"changes": '{"network": "kan"}'}, "networks"),
        ("0.3.0", {"problem": "mine", "status": "diverged"}, "it diverged"),
        ("0.3.0", {"problem": "mine", "status": "failed"}, None),
        ("0.4.0", {"problem": "mine", "stages": STALLED}, None),
        ("0.4.0", {"changes": '{"network": "mine"}', "method": "mine"}, "network"),
        ("0.5.0", {"changes": '{"network": "mine"}'}, None),
    ],
)
def test_which_lines_of_an_export_are_outdated(version, columns, fix):
    old = LINE | columns | ({"version.dbpinn": version} if version else {})
    line = migrate.export_line(dict(old), "an export")
    assert line["status"] == ("outdated" if fix else old["status"])
    assert (fix or "") in line.get("message", "")


def test_a_learned_baseline_of_0_2_shows_the_form_that_it_had():
    line = migrate.export_line(LINE | {"cell_id": "373100c74cb1728b", "method": "uncertainty"}, "an export")
    assert json.loads(line["variant"]) == {"log_variance": False}


def test_there_is_a_migration_from_every_older_format():
    assert list(migrate.MIGRATIONS) == list(range(1, STUDY_FORMAT))


@pytest.mark.parametrize("piece", ["artifacts/plans/tiny.json", "artifacts/*/artifacts/result.json"])
def test_a_piece_of_a_newer_format_is_refused(piece, unpack, tmp_path):
    unpack("0.4")
    path = next((tmp_path / "study").glob(piece))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": STUDY_FORMAT + 1}))
    with pytest.raises(InputError, match="Upgrade dbpinn"):
        dbpinn.export("study", curves="curves.parquet")


@pytest.mark.parametrize(("stored_margin", "margin"), [(1.5, 1.5), (None, 1.25)])
def test_an_old_comparison_is_judged_as_able_to_stop_after_any_seed(stored_margin, margin):
    old = LINE | {"verdict_rule": json.dumps({"margin": stored_margin, "questions": 3})}
    text = migrate.export_line(old, "an export")["verdict_rule"]
    assert recorded_rule(text, text) == Rule(margin, questions=3, early_looks=None)


def test_an_old_rule_is_upgraded_in_a_frame_too():
    old = {"problem": "wave", "method": "mine", "seed": 0, "l2re": 0.1}
    trials = dbpinn.load(pd.DataFrame([old | {"verdict_rule": json.dumps({"margin": 1.5, "questions": 3})}]))
    (text,) = trials.verdict_rule
    assert recorded_rule(text, text) == Rule(1.5, questions=3, early_looks=None)
