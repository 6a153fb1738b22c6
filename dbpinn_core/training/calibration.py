"""A budget of time that means the same on every machine: it is counted in runs of one fixed, short trial.

The stored trials of a track compare with new ones only while a unit buys the same. A shortcut in dbpinn's own step
breaks that either way: in the calibration trial it takes time from outside solvers, and without it, it gives dbpinn's
trials more steps. So neither that trial nor any with such a budget takes shortcuts (`Objective.is_lean`).
"""

import time

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.settings.trial import Settings
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.environment import trial_environment

_TRIAL = {"problem": "klein_gordon", "method": "equal", "recipe": "benchmark-1-soap", "time_units": 1}
_UNTIMED_STEPS = 20
_STEPS = 500
"""These and the trial define the unit, so they must never change."""


def unit_seconds(device: torch.device) -> float:
    """How long the calibration trial takes here and now, under whatever load the machine has."""
    with trial_environment(tf32=False):
        _, stepper = build_stepper(Resolver(Catalog())(_TRIAL), Catalog(), device)
        seconds = 0.0
        for steps in (_UNTIMED_STEPS, _STEPS):
            began = time.perf_counter()
            for _ in range(steps):
                stepper.take(stepper.probe())
            stepper.theta.sum().item()  # Waits for a GPU.
            seconds = time.perf_counter() - began
    return seconds


def in_seconds(settings: Settings, unit: float | None) -> Settings:
    """With its units of time as `max_seconds`. It keeps to one core, as the calibration trial does."""
    if settings.time_units is None or unit is None:
        return settings
    seconds = min(settings.time_units * unit, settings.max_seconds or float("inf"))
    return settings.model_copy(update={"max_seconds": seconds, "threads": settings.threads or 1})
