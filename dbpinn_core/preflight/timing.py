"""How long a trial will take, measured on a few steps."""

import time
from collections.abc import Callable

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.training.trainer import CURVE_POINTS, Trainer

_SECONDS_A_STAGE = 0.4


def _step(stepper: Stepper) -> None:
    stepper.take(stepper.probe())
    if stepper.theta.is_cuda:
        torch.cuda.synchronize()


def measured_seconds(
    settings: Settings, catalog: Catalog, device: torch.device, ready: Callable[[], None] = lambda: None
) -> float:
    """A whole trial, set-up and scoring included, if every stage takes all its steps.

    Compiling is left out. `ready` is called after it, just before the steps are timed.
    """
    if settings.windows != 1 or settings.curriculum:  # A window or a leg costs about what the whole would.
        return settings.expected_repeats * measured_seconds(
            settings.model_copy(update={"windows": 1, "early_effort": 1, "curriculum": None}), catalog, device, ready
        )
    Trainer(settings, catalog, device).advance(until_step=2)  # A worker compiles, and solves for references, once.
    began = time.perf_counter()
    trainer = Trainer(settings, catalog, device)
    trainer.advance(until_step=1)
    logging = time.perf_counter()
    trainer.log(trainer.stepper.probe(updating=False))
    total = time.perf_counter() - began + (time.perf_counter() - logging) * min(settings.steps, CURVE_POINTS)
    trainer.result()
    began = time.perf_counter()
    trainer.result()
    total += time.perf_counter() - began
    stepper = trainer.stepper
    assert isinstance(stepper, Stepper)
    ready()
    with trial_environment(settings.tf32):
        for number, stage in enumerate(settings.stages):
            stepper.skip_to(number)
            _step(stepper)  # The first step of a kind imports and allocates.
            began, steps = time.perf_counter(), 0
            while not steps or (time.perf_counter() - began < _SECONDS_A_STAGE and len(stepper.stages) == number):
                if len(stepper.stages) > number:
                    stepper.skip_to(number)
                _step(stepper)
                steps += 1
            total += stage.steps * (time.perf_counter() - began) / steps
    return min(total, trainer.settings.max_seconds or total)
