"""How long a trial will take: guessed from its size, or measured on a few steps."""

import time

import torch

from dbpinn_core.catalog import Catalog
from dbpinn_core.settings import Settings
from dbpinn_core.training.environment import trial_environment
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.training.trainer import CURVE_POINTS, Trainer

_SECONDS_A_STAGE = 0.4
_FLOPS = 1e11
_STEP_OVERHEAD = 4e-4


def rough_seconds(settings: Settings) -> float:
    """Right to within a few times on one core: enough to order trials and to warn of a long sweep."""
    points = min(settings.batch or settings.interior_points, settings.interior_points)
    parameters = settings.width**2 * (settings.depth - 1) + 4 * settings.width
    flops = 24 * points * parameters
    extra = {"gauss_newton": 4 * points * parameters * min(points, parameters)}
    return sum(s.steps * ((flops + extra.get(s.optimizer, 0)) / _FLOPS + _STEP_OVERHEAD) for s in settings.stages)


def _step(stepper: Stepper) -> None:
    stepper.take(stepper.probe())
    if stepper.theta.is_cuda:
        torch.cuda.synchronize()


def measured_seconds(settings: Settings, catalog: Catalog, device: torch.device) -> float:
    """A whole trial, set-up and scoring included, if every stage takes all its steps."""
    Trainer(settings, catalog, device)  # Compiling and solving for references happen once a sweep.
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
    with trial_environment(settings.tf32):
        for number, stage in enumerate(settings.stages):
            stepper.skip_to(number)
            if stage.optimizer != settings.stages[0].optimizer:
                _step(stepper)  # The first step of a kind imports and allocates.
            began, steps = time.perf_counter(), 0
            while not steps or (time.perf_counter() - began < _SECONDS_A_STAGE and len(stepper.stages) == number):
                if len(stepper.stages) > number:
                    stepper.skip_to(number)
                _step(stepper)
                steps += 1
            total += stage.steps * (time.perf_counter() - began) / steps
    return total
