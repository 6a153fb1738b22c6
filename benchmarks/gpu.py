"""For whoever has a card: python -m benchmarks.gpu [--minutes M] [--out FILE]

In five minutes it checks each engine, and times a step of the paper's problems on each. With more minutes it then
trains cells of the paper, and writes them as an export. It needs only the core's dependencies, and JAX for that column.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import torch
from filelock import FileLock

from benchmarks.paper_cells import train_cells
from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.resolve import Resolver
from dbpinn_core.discretisation.points import Points
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.environment import provenance, trial_environment
from dbpinn_core.training.selftest import check_engine, engines_on

PROBLEMS = ("klein_gordon", "helmholtz", "burgers_inverse", "cavity", "allen_cahn")
CONTESTANTS = ("cuda", "compiled", "nested", "JAX")
_FIRST_MINUTES = 5
_TIMED_SECONDS = 1
_JAX_ON_A_SHARED_CARD = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "JAX_DEFAULT_MATMUL_PRECISION": "highest"}


def _step_of(contestant: str, problem: str, device: torch.device) -> Callable[[], object]:
    """A step of Adam at the paper's sizes. Like JAX's, it waits for the card at its end."""
    engine, place = ("eager", torch.device("cpu")) if contestant == "JAX" else (contestant, device)
    settings = Resolver(Catalog())({"problem": problem, "method": "equal", "recipe": "paper", "engine": engine})
    model, stepper = build_stepper(settings, Catalog(), place)
    if contestant == "JAX":
        os.environ.update(_JAX_ON_A_SHARED_CARD, JAX_PLATFORMS=device.type)
        from benchmarks.jax_peer import Jax  # noqa: PLC0415 (it reads those variables as it loads)

        peer = Jax(model, Points(Catalog().bound(settings), model.form, settings))
        return lambda: peer.step(updating=False)

    def step() -> None:
        if stepper.stages:  # Burgers goes on with L-BFGS.
            stepper.skip_to(0)
        stepper.take(stepper.probe())
        if device.type == "cuda":
            torch.cuda.synchronize(device)

    return step


def _milliseconds(contestant: str, problem: str, device: torch.device, lock: FileLock) -> float:
    """Processes compile side by side, and take turns to time their steps."""
    with trial_environment(tf32=False):
        step = _step_of(contestant, problem, device)
        step()
        with lock:
            step()
            began, steps = time.perf_counter(), 0
            while time.perf_counter() - began < _TIMED_SECONDS:
                step()
                steps += 1
            return 1e3 * (time.perf_counter() - began) / steps


def _checked(engine: str, device: torch.device) -> str:
    found = check_engine(engine, device)
    return f"FAILED: {found.fault}" if found.fault else f"agrees with autograd to {found.difference:.0e}"


def _in_a_process(job: tuple[str, str], device: str, lock: str, deadline: float) -> str:
    """So that a fault of one engine costs no other its result."""
    command = [sys.executable, "-m", "benchmarks.gpu", "--device", device, "--job", *job, lock]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=deadline - time.monotonic(), check=False)
    except subprocess.TimeoutExpired:
        return "not in time"
    if done.returncode:
        return f"FAILED: {(done.stderr.strip().splitlines() or [done.returncode])[-1]!s:.200}"
    return done.stdout.strip().splitlines()[-1]


def _cell(found: str, of_the_kernel: str) -> str:
    try:
        return f"{float(found):.2f} ({float(found) / float(of_the_kernel):.1f}×)"
    except ValueError:
        return found


def check_and_time(device: torch.device, problems: list[str], contestants: list[str], minutes: float) -> bool:
    """Print both, and return whether nothing failed."""
    engines = [engine for engine in engines_on(device.type) if engine in {*contestants, "eager"}]
    jobs = [*product(engines, ["check"]), *product(contestants, problems)]
    jobs.sort(key=lambda job: job[0] == "compiled")  # It is the slowest to start, and must not crowd the others out.
    deadline = time.monotonic() + 60 * minutes
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(max(1, (os.cpu_count() or 1) // 2)) as pool:
        answers = pool.map(lambda job: _in_a_process(job, str(device), f"{folder}/lock", deadline), jobs)
        found = dict(zip(jobs, answers, strict=True))
    for engine in engines:
        print(f"- `{engine}`: {found[engine, 'check']}")
    print("\nMilliseconds for a step, and that over the first column's:\n")
    print(f"| Problem | {' | '.join(contestants)} |\n|---|{'--:|' * len(contestants)}")
    for problem in problems:
        cells = [_cell(found[name, problem], found[contestants[0], problem]) for name in contestants]
        print(f"| {problem} | {' | '.join(cells)} |", flush=True)
    return not any(text.startswith("FAILED") for (name, _), text in found.items() if name != "JAX")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=_FIRST_MINUTES, help="in all")
    parser.add_argument("--out", type=Path, default=Path("paper-gpu.csv"), help="the export, which is added to")
    parser.add_argument("--device", type=torch.device, default="cuda")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--only", nargs="+", choices=CONTESTANTS, default=list(CONTESTANTS))
    parser.add_argument("--job", nargs=3, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.device.type == "cuda" and not torch.cuda.is_available():
        sys.exit("torch sees no CUDA card, so nothing was checked on one. See `dbpinn doctor`.")
    if asked.job:
        name, problem, lock = asked.job
        is_a_check = problem == "check"
        print(
            _checked(name, asked.device) if is_a_check else _milliseconds(name, problem, asked.device, FileLock(lock))
        )
        return
    deadline = time.monotonic() + 60 * asked.minutes
    print(f"{provenance(asked.device)['device']}, torch {torch.__version__}, CUDA {torch.version.cuda}\n", flush=True)
    contestants = [name for name in asked.only if name != "JAX" or importlib.util.find_spec("jax")]
    has_passed = check_and_time(asked.device, asked.problems, contestants, min(asked.minutes, _FIRST_MINUTES))
    if asked.minutes > _FIRST_MINUTES:
        train_cells(asked.problems, asked.device, asked.out, deadline)
    sys.exit(0 if has_passed else 1)


if __name__ == "__main__":
    main()
