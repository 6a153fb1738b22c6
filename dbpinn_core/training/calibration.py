"""A budget of time that means the same on every machine: it is counted in runs of one fixed, short trial.

Stored trials compare with new ones only while a unit buys the same. So a change to this trial, or to the speed of
dbpinn's step, must raise `TIME_UNITS_REVISION` in resolve/identity.py.
"""

import math
import statistics
import time

import torch

from dbpinn_core.engines.native.engine import NativeEngine
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.support.errors import InputError
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.stepper import Stepper

_SOAP = {"lr": 0.015, "beta2": 0.99, "warmup": 100, "schedule": "cosine", "refresh_every": 10}
_TRIAL = Settings(
    problem="klein_gordon",
    method="equal",
    recipe="calibration",
    scaling="auto",
    width=24,
    depth=3,
    activation="sin",
    gain=1.6,
    interior_points=8192,
    batch=256,
    boundary_points=32,
    initial_points=48,
    stages=(Stage(optimizer="soap", steps=2500, **_SOAP),),
)
_UNTIMED_STEPS = 20
_PIECES = 5
_STEPS_IN_A_PIECE = 100


def _seconds_for(stepper: Stepper, steps: int) -> float:
    """Take so many steps as a trial would, and return their seconds."""
    began = time.perf_counter()
    last_step = stepper.step + steps
    while stepper.step < last_step:
        stepper.coast(last_step - stepper.step, deadline=math.inf)
    stepper.theta.sum().item()  # Waits for a GPU.
    return time.perf_counter() - began


def unit_seconds(device: torch.device) -> float:
    """Return how long 500 steps of the calibration trial take here and now, under whatever load the machine has.

    They are timed in five pieces, and the median piece counts for all, so that one hiccup changes nothing.

    Raises:
        InputError: The CPU's kernel cannot be compiled. The unit would last several times as long without it.
    """
    with trial_environment(tf32=False):
        _, stepper = build_stepper(_TRIAL, Catalog(), device)
        if device.type == "cpu" and stepper.objective.engine_kind is not NativeEngine:
            raise InputError(
                "`time_units` are timed with the native kernel, which cannot run here. Install a C compiler, or use "
                "`max_seconds`."
            )
        _seconds_for(stepper, _UNTIMED_STEPS)
        pieces = [_seconds_for(stepper, _STEPS_IN_A_PIECE) for _ in range(_PIECES)]
    return _PIECES * statistics.median(pieces)


def in_seconds(settings: Settings, unit: float | None) -> Settings:
    """Return the settings with their units of time as `max_seconds`, on one core like the calibration trial."""
    if settings.time_units is None or unit is None:
        return settings
    seconds = min(settings.time_units * unit, settings.max_seconds or math.inf)
    return settings.model_copy(update={"max_seconds": seconds, "threads": settings.threads or 1})
