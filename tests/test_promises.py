"""What was released keeps working: programs, identities, results and stored studies."""

import csv
import json
import shutil

import pytest

import dbpinn
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.support.hashing import digest
from sweeps.record.store import Record
from sweeps.run.compare_request import CompareRequest
from sweeps.run.request import plan_sweep
from tests.helpers import ROOT, tiny, trained
from tests.pins import PROBLEMS, RECIPES, identity, loss_after_20_steps

STORED = ROOT / "tests" / "stored"
PINNED = json.loads((STORED / "pinned.json").read_text())


def test_without_baselines_compare_has_its_released_defaults():
    document = CompareRequest(["db_avg"]).as_a_sweep().source
    settle = document["settle"]
    assert (settle["against"], document["grid"]["problem"]) == (["equal", "fixed", "gw", "db"], ["paper"])
    assert (document["recipe"], settle["tune"], document["seeds"]) == ("fast", 8, 30)


@pytest.mark.parametrize(("preset", "expected"), PINNED["identities"].items())
def test_no_identity_has_changed(preset, expected):
    """The learned baselines and `rba` have other forms now. Their released ones keep their identities as options."""
    earlier_forms = {"weigh_boundary": False, "weigh_observations": False, "log_variance": False, "catch_up": False}
    later = ("causal", "brdr", "pseudo_time", "relative")
    released = [trial for trial in plan_sweep(preset, earlier_forms, None).trials if trial.settings.method not in later]
    assert digest(sorted(trial.id for trial in released)) == expected


@pytest.mark.parametrize(("problem", "expected"), PINNED["results"].items())
def test_no_result_of_the_paper_recipe_has_changed_without_a_revision(problem, expected):
    asked = {
        "recipe": "paper",
        "precision": "float64",
        "batch": None,
        "steps": 12,
        "stages.1.steps": 3,
        "update_every": 5,
    }
    assert trained(tiny(problem, **asked)).result().metrics["l2re"] == pytest.approx(expected, rel=1e-6)


def test_a_study_in_format_1_opens_reports_extends_and_resumes(tmp_path):
    shutil.unpack_archive(STORED / "format-1.zip", tmp_path)
    study, sweep = tmp_path / "study", tmp_path / "tiny.yaml"
    stored, opened = dbpinn.load(tmp_path / "export.csv"), dbpinn.load(study)
    stored = stored.drop(columns=["setup", "version.dbpinn", "version.torch"])  # That export lacks them.
    assert opened[stored.columns].to_csv() == stored.to_csv() and len(stored) == 4
    assert "DB beats GW" in dbpinn.report(study, figures="all").read_text()
    assert list((study / "report/figures").glob("maps-*.png"))
    predicted = dbpinn.predict(study, trial=stored.trial_id[0], points={"x": 0.3, "t": 0.6}, residual=True)
    assert predicted.iloc[0].to_dict() == pytest.approx(PINNED["prediction"], rel=1e-4)

    assert dbpinn.dry_run(sweep, out=study)["done"] == 4
    # Seed 2 of db was interrupted, and left a checkpoint.
    row = dbpinn.train("burgers_inverse", "db", seed=2, set=PINNED["settings"], out=study).row
    assert json.loads(Record.open(study).artifact(row["run_id"], "result.json"))["resumed_at"] == [3]
    assert dbpinn.summarize(dbpinn.load(study)).finished.tolist() == [2, 3]


def test_a_model_in_format_2_predicts_as_it_did():
    """It is marched, scaled, and has its corners subtracted."""
    found = dbpinn.predict(
        STORED / "model-format-2.pt", points={"x": [0.3, 0.6], "t": [0.02, 0.15]}, derivatives=["u_t"]
    )
    assert [*found.u, *found.u_t] == pytest.approx(PINNED["prediction of format 2"], rel=1e-6)


def test_a_model_in_format_3_predicts_as_it_did():
    """It is a factorised modified MLP with hard conditions."""
    found = dbpinn.predict(STORED / "model-format-3.pt", points={"x": [0.3, 0.6], "t": [0.2, 0.7]}, derivatives=["u_t"])
    assert [*found.u, *found.u_t] == pytest.approx(PINNED["prediction of format 3"], rel=1e-5)


def test_a_released_study_of_a_users_problem_goes_on_without_scaling(cli, tmp_path):
    shutil.unpack_archive(STORED / "format-1-own-problem.zip", tmp_path)
    command = (
        "train",
        "--plugin",
        "beam.py",
        "--problem",
        "beam",
        "--set",
        "steps=2",
        "--set",
        "width=4",
        "--out",
        "study",
    )
    assert "not run again" in cli(*command, "--set", "scaling=none").err
    assert "not run again" not in cli(*command).err
    assert [row["width"] for row in csv.DictReader(cli("export", "study").out.splitlines())] == ["4", "4"]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_recipe_keeps_its_released_identity_and_first_steps(problem):
    pins = json.loads((STORED / "pins-0.2.json").read_text())
    # Version 0.2 had no entries in `best` for the hard problems.
    kept = [recipe for recipe in RECIPES if recipe != "best" or problem not in SUITES["hard"]]
    assert [identity(problem, recipe) for recipe in kept] == [pins[f"{problem} {recipe}"][0] for recipe in kept]
    recipe = kept[PROBLEMS.index(problem) % len(kept)]  # `python -m tests.pins` gives all of them.
    assert loss_after_20_steps(problem, recipe) == pytest.approx(pins[f"{problem} {recipe}"][1], rel=1e-6)
