"""Check an engine on a device against nested autograd in float64 on the CPU, and time a step."""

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
_TIMED_STEPS = 30


@dataclass(frozen=True)
class EngineCheck:
    engine: str
    device: str
    difference: float = float("nan")
    """The largest relative difference from autograd, of the losses or of the gradient."""
    seconds_per_step: float = float("nan")
    fault: str = ""


def _stepper(engine: str, device: torch.device, precision: str) -> Stepper:
    asked = {"problem": "klein_gordon", "method": "equal", "engine": engine, "precision": precision}
    return build_stepper(Resolver(Catalog())(asked), Catalog(), device)[1]


def _difference(stepper: Stepper) -> float:
    oracle = _stepper("eager", torch.device("cpu"), "float64")
    probe, blocks = stepper.probe(updating=False), oracle.objective.blocks
    drawn = [index.cpu() if isinstance(index, Tensor) else index for index in probe.drawn]
    requests = [Request(block, block.table[:, :, index]) for block, index in zip(blocks, drawn, strict=True)]
    engine = NestedEngine(oracle.objective.network, (), oracle.theta)
    true = engine.evaluate(oracle.theta, requests, oracle.method.weights)
    pairs = [
        (probe.gradient(stepper.method.weights), true.gradient),
        (probe.losses, oracle.objective.by_term(true.losses[:, 0])),
    ]
    return float(
        torch.stack(
            [(ours.cpu().double() - exact).norm() / exact.norm() for ours, exact in pairs if exact is not None]
        ).max()
    )


def _seconds_per_step(stepper: Stepper) -> float:
    for step in range(_TIMED_STEPS + 2):
        if step == 2:
            stepper.theta.sum().item()  # Waits for a GPU.
            began = time.perf_counter()
        stepper.take(stepper.probe())
    stepper.theta.sum().item()
    return (time.perf_counter() - began) / _TIMED_STEPS


def engines_on(device: str) -> list[str]:
    """Those that can be checked on this type of device: all but the oracle."""
    return [name for name, kind in ENGINES.items() if kind.runs_on(device) and kind is not NestedEngine]


def check_engine(engine: str, device: torch.device) -> EngineCheck:
    try:
        engine_named(engine).preflight_check(device)
        with trial_environment(tf32=False):
            stepper = _stepper(engine, device, "float32")
            difference, seconds = _difference(stepper), _seconds_per_step(stepper)
    except Exception as error:  # A compiler, a driver and a library each fail in their own way.
        return EngineCheck(
            engine, str(device), fault=(str(error).strip().splitlines() or [type(error).__name__])[0][:300]
        )
    fault = "" if difference < TOLERANCE else f"its losses or gradient differ from autograd's by {difference:.1e}"
    return EngineCheck(engine, str(device), difference, seconds, fault)


def quick_faults() -> list[str]:
    """What is wrong with this process's GPU. An engine that cannot compile is no fault: `auto` goes on eagerly."""
    if fault := cuda_fault():
        return [fault]
    checks = [check_engine(engine, torch.device("cuda")) for engine in engines_on("cuda")]
    return [
        f"Engine {c.engine}: {c.fault}."
        for c in checks
        if c.fault and (not engine_named(c.engine).compiles or c.difference >= TOLERANCE)
    ]
