"""How many operations a `fast` step launches on the torch path, which is what a GPU runs: python -m benchmarks.launches

Views, which launch nothing, are left out. A compiled step counts each generated kernel and each library call as one.
"""

import sys
from collections import Counter
from typing import Any

import torch
from torch.profiler import ProfilerActivity, profile
from torch.utils._python_dispatch import TorchDispatchMode

from dbpinn_core.training.environment import trial_environment
from sweeps.commands.sweep import planned

STEPS = 50
_FREE = ("empty", "new_empty", "empty_like", "empty_strided", "lift_fresh", "_unsafe_view", "_local_scalar_dense")


class Counting(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if not func.is_view and func.overloadpacket.__name__ not in _FREE:
            self.counts[func.overloadpacket.__name__] += 1
        return func(*args, **kwargs or {})


def _stepper(problem: str, engine: str) -> Any:
    from dbpinn_core.training.trainer import Trainer  # noqa: PLC0415

    plan = planned("quickstart", {"problem": problem, "method": "db", "engine": engine, "seeds": 1}, None)
    trainer = Trainer(plan.trials[0].settings, plan.catalog, torch.device("cpu"))
    trainer.advance(until_step=STEPS + 1)
    return trainer.stepper


def _take_steps(stepper: Any) -> None:
    with trial_environment(tf32=False):
        for _ in range(STEPS):
            stepper.take(stepper.probe())


def eager(problem: str) -> float:
    stepper = _stepper(problem, "eager")
    with Counting() as counting:
        _take_steps(stepper)
    return counting.counts.total() / STEPS


def compiled(problem: str) -> float:
    """Dispatch modes do not see into compiled code, so this takes the profiler's outermost events."""
    torch._inductor.config.cpp.enable_kernel_profile = True
    stepper = _stepper(problem, "compiled")
    with profile(activities=[ProfilerActivity.CPU]) as profiler:
        _take_steps(stepper)

    def launches(event: Any) -> int:
        if event.name.startswith("aten::"):
            computes = [launches(child) for child in event.cpu_children]
            operation = getattr(torch.ops.aten, event.name.removeprefix("aten::"))
            is_view = any(getattr(operation, overload).is_view for overload in operation.overloads())
            return int(any(computes) or not (is_view or event.name.removeprefix("aten::") in _FREE))
        return 1 if "fused" in event.name else sum(map(launches, event.cpu_children))

    return sum(launches(event) for event in profiler.events() if event.cpu_parent is None) / STEPS


if __name__ == "__main__":
    import torch._inductor.config

    for name in sys.argv[1:] or ["klein_gordon"]:
        print(f"{name}: {eager(name):.0f} eager", flush=True)
        print(f"{name}: {compiled(name):.0f} compiled", flush=True)
