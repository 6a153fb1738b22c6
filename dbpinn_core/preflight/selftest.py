"""Check an engine on a device against nested autograd in float64 on the CPU, and time a step."""

import math
import time
from dataclasses import dataclass

import torch
from torch import Tensor

from dbpinn_core.engines.base import Request
from dbpinn_core.engines.choice import ENGINES, engine_named
from dbpinn_core.engines.torch_engine import NestedEngine
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.support.environment import cuda_fault, trial_environment
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.stepper import Stepper

TOLERANCE = 3e-5
"""float32 is right to about 1e-6, and TF32, where it was not asked for, to about 5e-4."""
_UNTIMED_STEPS = 2
_TIMED_STEPS = 30
_LONGEST_FAULT = 300


@dataclass(frozen=True)
class EngineCheck:
    """What the check of one engine on one device found. The numbers are NaN if the engine did not run."""

    engine: str
    device: str
    difference: float = math.nan
    """The largest relative difference from autograd, of the losses or of the gradient."""
    seconds_per_step: float = math.nan
    fault: str = ""
    """What is wrong. Empty if nothing is."""


def engines_on(device: str) -> list[str]:
    """Return the names of the engines that can be checked on this type of device: all but the oracle.

    Examples:
        >>> "native" in engines_on("cpu"), "native" in engines_on("cuda")
        (True, False)
    """
    return [name for name, kind in ENGINES.items() if kind.runs_on(device) and kind is not NestedEngine]


def check_engine(engine: str, device: torch.device) -> EngineCheck:
    """Return how exact and how fast an engine is on a device. An error is returned as the `fault`, and not raised."""
    try:
        engine_named(engine).preflight_check(device)
        with trial_environment(tf32=False):
            stepper = _stepper(engine, device, "float32")
            difference = _difference_from_autograd(stepper)
            seconds = _seconds_per_step(stepper)
    except Exception as error:  # A compiler, a driver and a library each fail in their own way.
        first_line = str(error).strip().partition("\n")[0] or type(error).__name__
        return EngineCheck(engine, str(device), fault=first_line[:_LONGEST_FAULT])
    fault = "" if difference < TOLERANCE else f"its losses or gradient differ from autograd's by {difference:.1e}"
    return EngineCheck(engine, str(device), difference, seconds, fault)


def quick_faults() -> list[str]:
    """Return what is wrong with this process's GPU, as sentences."""
    fault = cuda_fault()
    if fault:
        return [fault]
    faults = []
    for engine in engines_on("cuda"):
        check = check_engine(engine, torch.device("cuda"))
        is_wrong = check.difference >= TOLERANCE
        # An engine that cannot compile is no fault: `auto` goes on eagerly.
        if check.fault and (is_wrong or not engine_named(engine).compiles):
            faults.append(f"Engine {engine}: {check.fault}.")
    return faults


def _stepper(engine: str, device: torch.device, precision: str) -> Stepper:
    asked = {"problem": "klein_gordon", "method": "equal", "engine": engine, "precision": precision}
    _, stepper = build_stepper(Resolver(Catalog())(asked), Catalog(), device)
    return stepper


def _difference_from_autograd(stepper: Stepper) -> float:
    """Return the larger relative difference, of the first step's losses or its gradient. It is NaN if either is."""
    probe = stepper.probe(updating=False)
    oracle = _stepper("eager", torch.device("cpu"), "float64")
    requests = []
    for block, drawn in zip(oracle.objective.blocks, probe.drawn, strict=True):
        index = drawn.cpu() if isinstance(drawn, Tensor) else drawn
        requests.append(Request(block, block.table[:, :, index]))
    autograd = NestedEngine(oracle.objective.network, (), oracle.theta)
    exact = autograd.evaluate(oracle.theta, requests, oracle.method.weights)
    assert exact.gradient is not None

    of_gradient = _relative_difference(probe.gradient(stepper.method.weights), exact.gradient)
    of_losses = _relative_difference(probe.losses, oracle.objective.by_term(exact.losses[:, 0]))
    return float(torch.maximum(of_gradient, of_losses))


def _relative_difference(found: Tensor, exact: Tensor) -> Tensor:
    difference: Tensor = (found.cpu().double() - exact).norm() / exact.norm()
    return difference


def _take_steps(stepper: Stepper, count: int) -> None:
    for _ in range(count):
        stepper.take(stepper.probe())
    stepper.theta.sum().item()  # Waits for a GPU.


def _seconds_per_step(stepper: Stepper) -> float:
    _take_steps(stepper, _UNTIMED_STEPS)
    began = time.perf_counter()
    _take_steps(stepper, _TIMED_STEPS)
    return (time.perf_counter() - began) / _TIMED_STEPS
