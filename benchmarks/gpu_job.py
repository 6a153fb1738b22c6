"""One job of `benchmarks.gpu`: check an engine, or time its step on a problem. The last line printed is the answer.

python -m benchmarks.gpu_job CONTESTANT PROBLEM|check DEVICE LOCK
"""

import fcntl
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import torch

from dbpinn_core.discretisation.points import Points
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.preflight.selftest import check_engine
from dbpinn_core.resolve.resolve import Resolver
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.environment import trial_environment
from dbpinn_core.training.building import build_stepper

CHECK = "check"
"""Given in place of a problem, it asks to check the engine."""
FAILED = "FAILED"
"""The first word of the answer of a job that failed."""
JAX = "JAX"
"""The one contestant that is no engine of ours."""
_TIMED_SECONDS = 0.5
_STEPS_IN_A_ROW = 50
_JAX_ON_A_SHARED_GPU = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAX_DEFAULT_MATMUL_PRECISION": "highest"}


class Contestant(Protocol):
    def queue_step(self) -> None: ...

    def wait(self) -> None: ...


def _settings(problem: str, engine: str) -> Settings:
    return Resolver(Catalog())({"problem": problem, "method": "equal", "recipe": "paper", "engine": engine})


class _Engine:
    def __init__(self, engine: str, problem: str, device: torch.device) -> None:
        _, self._stepper = build_stepper(_settings(problem, engine), Catalog(), device)

    def queue_step(self) -> None:
        if self._stepper.stages:  # Stay in the first stage, Adam's: Burgers would go on to L-BFGS.
            self._stepper.skip_to(0)
        self._stepper.take(self._stepper.probe())

    def wait(self) -> None:
        self._stepper.theta[0].item()  # Reading a value waits for the GPU.


def _jax(problem: str, device: torch.device) -> Contestant:
    os.environ.update(_JAX_ON_A_SHARED_GPU, JAX_PLATFORMS=device.type)
    from benchmarks.jax_peer import Jax  # noqa: PLC0415 (it reads those variables as it loads)

    settings = _settings(problem, "eager")
    model, _ = build_stepper(settings, Catalog(), torch.device("cpu"))
    return Jax(model, Points(Catalog().bound(settings), model.form, settings))


@contextmanager
def _holding(lock: Path, mode: int) -> Iterator[None]:
    with lock.open("a") as file:
        fcntl.flock(file, mode)
        yield


def _milliseconds_of_a_step(contestant: Contestant) -> float:
    """Return the mean time of a step. As in training, the host queues many steps before it waits for the GPU."""
    began, steps = time.perf_counter(), 0
    while time.perf_counter() - began < _TIMED_SECONDS:
        for _ in range(_STEPS_IN_A_ROW):
            contestant.queue_step()
        contestant.wait()
        steps += _STEPS_IN_A_ROW
    return 1e3 * (time.perf_counter() - began) / steps


def timed(name: str, problem: str, device: torch.device, lock: Path) -> float:
    """Return the milliseconds of a step of Adam at the paper's sizes.

    Jobs share the lock while they compile and warm up, which uses the GPU. One that is timed holds it alone.
    """
    with trial_environment(tf32=False):
        with _holding(lock, fcntl.LOCK_SH):
            contestant = _jax(problem, device) if name == JAX else _Engine(name, problem, device)
            for _ in range(3):
                contestant.queue_step()
            contestant.wait()
        with _holding(lock, fcntl.LOCK_EX):
            return _milliseconds_of_a_step(contestant)


def checked(engine: str, device: torch.device, lock: Path) -> str:
    """Return a line that says how far the engine is from autograd, or why it failed."""
    with _holding(lock, fcntl.LOCK_SH):
        found = check_engine(engine, device)
    return f"{FAILED}: {found.fault}" if found.fault else f"agrees with autograd to {found.difference:.0e}"


if __name__ == "__main__":
    who, task, device_name, lock_name = sys.argv[1:]
    where, lock_file = torch.device(device_name), Path(lock_name)
    print(checked(who, where, lock_file) if task == CHECK else timed(who, task, where, lock_file))
