"""The open track counts time in units of a calibration trial."""

import math

import pandas as pd
import pytest

import dbpinn
from analysis.statistics.speed import units_to_fixed_target
from dbpinn_core.engines import choice
from dbpinn_core.settings.recipes import recipe_targets
from dbpinn_core.training import trainer
from sweeps.placement.placement import Placement
from sweeps.run.request import placement_for, plan_sweep
from tests.helpers import tiny

OPEN = "benchmark-2-open"


def test_time_to_a_fixed_target_is_in_each_trials_own_units():
    reached = f"seconds_to.{recipe_targets(OPEN)['helmholtz_3']:g}"
    rows = [
        {"method": "db", "unit_seconds": 0.5, reached: 3.0},
        {"method": "gw", "unit_seconds": 2.0, reached: 3.0},
        {"method": "equal", "unit_seconds": 1.0},
    ]
    frame = pd.DataFrame(rows).assign(problem="helmholtz_3", recipe=OPEN, seed=0, l2re=0.1)
    timed = units_to_fixed_target(dbpinn.load(frame))
    assert sorted(timed.units) == [1.5, 6, math.inf]


def test_a_budget_follows_the_calibration_trial_and_outlasts_a_resume(monkeypatch):
    units = iter([100.0, 7.0])
    monkeypatch.setattr(trainer, "unit_seconds", lambda _: next(units))
    first, second = (tiny("klein_gordon", time_units=3) for _ in range(2))
    assert (first.settings.max_seconds, second.settings.max_seconds) == (300, 21)
    first.advance(until_step=2)
    second.restore(first.checkpoint())
    second.advance()
    assert (second.settings.max_seconds, second.result().metrics["unit_seconds"]) == (300, 100)


def test_a_unit_is_not_timed_without_the_kernel(monkeypatch):
    monkeypatch.delitem(choice.ENGINES, "native")
    with pytest.raises(dbpinn.InputError, match="Install a C compiler"):
        tiny("klein_gordon", time_units=3)


@pytest.mark.parametrize(("recipe", "gpus"), [(OPEN, 0), ("benchmark-2-soap", None)])
def test_only_the_open_track_stays_off_the_gpus(recipe, gpus):
    plan = plan_sweep({"recipe": recipe, "grid": {"problem": "helmholtz_3", "method": "db"}})
    assert placement_for(plan, Placement()).gpus_per_trial == gpus
