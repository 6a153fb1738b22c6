"""What was released keeps working: identities, results and models. Stored studies are in test_migrate.py."""

import json

import pytest

import dbpinn
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.support.hashing import digest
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


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_recipe_keeps_its_released_identity_and_first_steps(problem):
    pins = json.loads((STORED / "pins-0.2.json").read_text())
    # Version 0.2 had no entries in `best` for the hard problems.
    kept = [recipe for recipe in RECIPES if recipe != "best" or problem not in SUITES["hard"]]
    assert [identity(problem, recipe) for recipe in kept] == [pins[f"{problem} {recipe}"][0] for recipe in kept]
    recipe = kept[PROBLEMS.index(problem) % len(kept)]  # `python -m tests.pins` gives all of them.
    assert loss_after_20_steps(problem, recipe) == pytest.approx(pins[f"{problem} {recipe}"][1], rel=1e-6)
