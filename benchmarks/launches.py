"""What a step of Adam costs the host, which is what bounds a small step on a GPU: python -m benchmarks.launches

It needs no GPU. Views, which launch nothing, are left out. A compiled step counts each generated kernel and each
library call as one. Python's time is taken on a few points, with the emulator's own work left out.
"""

import os
import sys
from collections import Counter
from functools import partial
from typing import Any
from unittest import mock

import torch
from torch.profiler import ProfilerActivity, profile
from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.measure import interleaved
from dbpinn_core.engines.cuda.emulator import SWITCH, Emulator
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.stepper import Stepper

_FREE = ("empty", "new_empty", "empty_like", "empty_strided", "lift_fresh", "_unsafe_view")
_FEW_POINTS = {"interior_points": 4, "boundary_points": 2, "initial_points": 2, "observation_points": 2}
_STEPS = 50


class Counting(TorchDispatchMode):
    """A read-back shows as `_local_scalar_dense`."""

    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if not func.is_view and func.overloadpacket.__name__ not in _FREE:
            self.counts[func.overloadpacket.__name__] += 1
        return func(*args, **kwargs or {})


def _take_steps(stepper: Stepper, count: int = _STEPS) -> None:
    for _ in range(count):
        stepper.take(stepper.probe())


def launches_of_a_step(stepper: Stepper) -> Counter[str]:
    """Of its second step: torch's operations, and our own kernels."""
    _take_steps(stepper, 1)
    with mock.patch.object(Emulator, "launch") as launch, Counting() as counting:
        _take_steps(stepper, 1)
    return counting.counts + Counter(call.args[0] for call in launch.call_args_list)


def launches_of_a_compiled_step(stepper: Stepper) -> int:
    """Dispatch modes do not see into compiled code, so this takes the profiler's outermost events."""
    _take_steps(stepper, 2)
    with profile(activities=[ProfilerActivity.CPU]) as profiler:
        _take_steps(stepper, 1)

    def launches(event: Any) -> int:
        if event.name.startswith("aten::"):
            computes = [launches(child) for child in event.cpu_children]
            operation = getattr(torch.ops.aten, event.name.removeprefix("aten::"))
            is_view = any(getattr(operation, overload).is_view for overload in operation.overloads())
            return int(any(computes) or not (is_view or event.name.removeprefix("aten::") in _FREE))
        return 1 if "fused" in event.name else sum(map(launches, event.cpu_children))

    return sum(launches(event) for event in profiler.events() if event.cpu_parent is None)


def _stepper(problem: str, engine: str) -> Stepper:
    asked = {"problem": problem, "method": "equal", "recipe": "paper", "engine": engine} | _FEW_POINTS
    return build_stepper(Resolver(Catalog())(asked), Catalog(), torch.device("cpu"))[1]


def _print_row(problem: str) -> None:
    kernel, eager, compiled = (_stepper(problem, engine) for engine in ("cuda", "eager", "compiled"))
    counts = [launches_of_a_step(kernel).total(), launches_of_a_step(eager).total()]
    with torch._inductor.config.patch({"cpp.enable_kernel_profile": True}):
        counts.append(launches_of_a_compiled_step(compiled))
    with mock.patch.object(Emulator, "launch", lambda *_: None):
        seconds = interleaved({each: partial(_take_steps, each) for each in (kernel, compiled)}, seconds=2)
    times = [f"{1e6 * seconds[each] / _STEPS:.0f}" for each in (kernel, compiled)]
    print("|", " | ".join(map(str, [problem, *counts, *times])), "|", flush=True)


if __name__ == "__main__":
    import torch._inductor.config

    os.environ[SWITCH] = "1"
    print("| Problem | Launches: `cuda` | `eager` | `compiled` | Host (µs): `cuda` | `compiled` |")
    print("|---|--:|--:|--:|--:|--:|")
    with trial_environment(tf32=False):
        for name in sys.argv[1:] or ["klein_gordon"]:
            _print_row(name)
