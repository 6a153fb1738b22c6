"""How long a trial will take, measured on a few steps."""

import time
from collections.abc import Callable

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.training.trainer import CURVE_POINTS, Trainer

_SECONDS_FOR_A_STAGE = 0.4


def measured_seconds(
    settings: Settings, catalog: Catalog, device: torch.device, ready: Callable[[], None] = lambda: None
) -> float:
    """Return about how many seconds a whole trial takes on a device, if every stage takes all its steps.

    Set-up, logging and scoring count, and compiling does not. `ready` is called just before the steps are timed.
    """
    if settings.windows != 1 or settings.curriculum:  # A window or a leg costs about what the whole would.
        one_part = settings.model_copy(update={"windows": 1, "early_effort": 1, "curriculum": None})
        return settings.expected_repeats * measured_seconds(one_part, catalog, device, ready)

    Trainer(settings, catalog, device).advance(until_step=2)  # A worker compiles, and solves for references, once.
    began = time.perf_counter()
    trainer = Trainer(settings, catalog, device)
    trainer.advance(until_step=1)
    total = time.perf_counter() - began

    stepper = trainer.stepper
    assert isinstance(stepper, Stepper)
    total += min(settings.steps, CURVE_POINTS) * _seconds_of(lambda: trainer.log(stepper.probe(updating=False)))
    trainer.result()  # The first scoring derives formulas, which a worker also does once.
    total += _seconds_of(trainer.result)

    ready()
    with trial_environment(settings.tf32):
        for number, stage in enumerate(settings.stages):
            total += stage.steps * _seconds_per_step(stepper, number)
    return min(total, trainer.settings.max_seconds or total)


def _seconds_of(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def _take_step(stepper: Stepper) -> None:
    """Take a step, and wait until a GPU has done it."""
    stepper.take(stepper.probe())
    if stepper.theta.is_cuda:
        torch.cuda.synchronize(stepper.theta.device)


def _seconds_per_step(stepper: Stepper, stage: int) -> float:
    """Return the mean seconds of the steps that a stage takes within a short while. At least one is timed."""
    stepper.skip_to(stage)
    _take_step(stepper)  # The first step of a kind imports and allocates.
    if len(stepper.stages) > stage:
        stepper.skip_to(stage)

    began = time.perf_counter()
    steps = 0
    while True:
        _take_step(stepper)
        steps += 1
        seconds = time.perf_counter() - began
        if seconds >= _SECONDS_FOR_A_STAGE or len(stepper.stages) > stage:
            return seconds / steps
