"""Make whatever the manual asks for take seconds. Neither its text nor the product knows of this."""

import builtins

import pytest

import dbpinn
import dbpinn.api.solve
from dbpinn_core.training.trainer import Trainer

MOST_STEPS = 3
_MOST_POINTS = {
    "interior_points": 64,
    "boundary_points": 16,
    "initial_points": 16,
    "observation_points": 16,
    "test_points": 100,
    "batch": 16,
}


def short_range(*arguments):
    """Stands for `range` in a page's own code, so that a training loop takes a few steps."""
    whole = builtins.range(*arguments)
    return whole[:MOST_STEPS] if len(whole) >= 100 else whole


def make_tiny(monkeypatch):
    """Shorten every trial, and have sweeps and comparisons run few of them, in forks of this process."""
    _shorten_trials(monkeypatch)
    _run_few_trials(monkeypatch)
    _leave_out_slow_extras(monkeypatch)
    monkeypatch.setattr("sweeps.tune.scheduler.Scheduler._are_short", lambda *_: True)
    monkeypatch.setattr("sweeps.tune.scheduler.connected", lambda *_: pytest.fail("the manual's tests start no Ray"))


def _shorten_trials(monkeypatch):
    """Only the trainer sees the smaller settings. Ids stay, so stored baselines and studies are found as ever."""
    set_up = Trainer.__init__

    def set_up_smaller(self, settings, *arguments):
        stages = [stage.model_copy(update={"steps": min(stage.steps, MOST_STEPS)}) for stage in settings.stages]
        smaller = {"stages": tuple(stages), "time_units": None}
        for key, most in _MOST_POINTS.items():
            if getattr(settings, key):
                smaller[key] = min(getattr(settings, key), most)
        set_up(self, settings.model_copy(update=smaller), *arguments)

    monkeypatch.setattr(Trainer, "__init__", set_up_smaller)


def _run_few_trials(monkeypatch):
    sweep, compare, solve = dbpinn.sweep, dbpinn.compare, dbpinn.solve

    def sweep_one_seed(source, **options):
        return sweep(source, **options | {"set": {**options.get("set", {}), "seeds": 1}})

    def compare_on_one_problem(methods, against=None, problems=None, **options):
        """It is planned as it was asked for, and then run untuned, on one seed of its first problem."""
        preview = compare(methods, against, problems, **options | {"dry_run": True})
        if options.get("dry_run"):
            return preview
        fewer = {"max_seeds": 1} if options.get("quick") else {"max_seeds": 1, "tune": 0}
        return compare(methods, against, preview.cells[0].cell.problem, **options | fewer)

    def solve_briefly(*arguments, **options):
        return solve(*arguments, **options | {"minutes": 0.1})

    monkeypatch.setattr(dbpinn, "sweep", sweep_one_seed)
    monkeypatch.setattr(dbpinn, "compare", compare_on_one_problem)
    monkeypatch.setattr(dbpinn, "solve", solve_briefly)
    monkeypatch.setattr(dbpinn.api.solve, "solve", solve_briefly)


def _leave_out_slow_extras(monkeypatch):
    """Drawing a report's figures, and compiling with torch, take longer than all else, and have tests of their own."""
    report, doctor = dbpinn.report, dbpinn.doctor
    monkeypatch.setattr(dbpinn, "report", lambda study, **options: report(study, **options | {"figures": False}))
    monkeypatch.setattr(dbpinn, "doctor", lambda **options: doctor(**options | {"quick": True}))
