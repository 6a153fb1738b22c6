"""Check and time the engines on a GPU: python -m benchmarks.gpu [--minutes M] [--out FILE]

In five minutes it checks each engine, and times a step of the paper's problems on each. With more minutes it then
trains cells of the paper, and writes them as an export. It needs only the core's dependencies.
If JAX is installed, a step written in JAX is timed too.
The exit status is 0 only if every engine was checked and none failed.
"""

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import torch

from benchmarks.gpu_job import CHECK, FAILED, JAX
from benchmarks.paper_cells import train_cells
from dbpinn_core.engines.cuda.sharing import can_be_shared
from dbpinn_core.preflight.selftest import engines_on
from dbpinn_core.support.environment import provenance
from dbpinn_core.support.threads import usable_cpus

PROBLEMS = ("klein_gordon", "helmholtz", "burgers_inverse", "cavity", "allen_cahn")
CONTESTANTS = ("cuda", "compiled", "nested", JAX)
LATE = "not in time"
_MINUTES_TO_CHECK_AND_TIME = 5


@dataclass(frozen=True)
class Job:
    contestant: str
    task: str
    """A problem to time, or `CHECK`."""


def _answer_of(job: Job, device: torch.device, lock: Path, deadline: float) -> str:
    """Run a job and return its answer. It gets a process of its own, so that a crash spoils no other job."""
    seconds_left = deadline - time.monotonic()
    if seconds_left <= 0:
        return LATE
    command = [sys.executable, "-m", "benchmarks.gpu_job", job.contestant, job.task, str(device), str(lock)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=seconds_left, check=False)
    except subprocess.TimeoutExpired:
        return LATE
    if done.returncode:
        return f"{FAILED}: {(done.stderr.strip().splitlines() or [done.returncode])[-1]!s:.200}"
    return done.stdout.strip().splitlines()[-1]


def processes_at_once(device: torch.device) -> int:
    """Return how many jobs may run side by side. Half the cores stay free for the job that is being timed."""
    if device.type == "cuda" and not can_be_shared(device.index or 0):
        return 1
    return max(1, usable_cpus() // 2)


def _run_jobs(jobs: list[Job], device: torch.device, minutes: float) -> dict[Job, str]:
    deadline = time.monotonic() + 60 * minutes
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(processes_at_once(device)) as pool:
        answers = pool.map(lambda job: _answer_of(job, device, Path(folder, "lock"), deadline), jobs)
        return dict(zip(jobs, answers, strict=True))


def _table_entry(answer: str, first_answer: str) -> str:
    try:
        return f"{float(answer):.3f} ({float(answer) / float(first_answer):.1f}×)"
    except ValueError:
        return answer


def check_and_time(device: torch.device, problems: list[str], contestants: list[str], minutes: float) -> bool:
    """Print the checks and the times. Return whether every engine passed its check, and none failed while timed."""
    checks = [Job(engine, CHECK) for engine in engines_on(device.type) if engine in {*contestants, "eager"}]
    timings = [Job(contestant, problem) for contestant, problem in product(contestants, problems)]
    # The compiled engine is the slowest to start, and must not crowd the others out.
    answers = _run_jobs(sorted(checks + timings, key=lambda job: job.contestant == "compiled"), device, minutes)

    for job in checks:
        print(f"- `{job.contestant}`: {answers[job]}")
    print("\nMilliseconds for a step, and the ratio to the first column:\n")
    print(f"| Problem | {' | '.join(contestants)} |\n|---|{'--:|' * len(contestants)}")
    for problem in problems:
        row = [answers[Job(contestant, problem)] for contestant in contestants]
        print(f"| {problem} | {' | '.join(_table_entry(answer, row[0]) for answer in row)} |", flush=True)

    all_were_checked = all(answers[job] != LATE for job in checks)
    any_failed = any(answer.startswith(FAILED) for job, answer in answers.items() if job.contestant != JAX)
    return all_were_checked and not any_failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=_MINUTES_TO_CHECK_AND_TIME, help="in all")
    parser.add_argument("--out", type=Path, default=Path("paper-gpu.csv"), help="the export, which is added to")
    parser.add_argument("--device", type=torch.device, default="cuda")
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--only", nargs="+", choices=CONTESTANTS, default=list(CONTESTANTS))
    asked = parser.parse_args()
    if asked.device.type == "cuda" and not torch.cuda.is_available():
        sys.exit("torch sees no GPU, so nothing was checked on one. See `dbpinn doctor`.")

    deadline = time.monotonic() + 60 * asked.minutes
    print(f"{provenance(asked.device)['device']}, torch {torch.__version__}, CUDA {torch.version.cuda}\n", flush=True)
    contestants = [name for name in asked.only if name != JAX or importlib.util.find_spec("jax")]
    has_passed = check_and_time(
        asked.device, asked.problems, contestants, min(asked.minutes, _MINUTES_TO_CHECK_AND_TIME)
    )
    if asked.minutes > _MINUTES_TO_CHECK_AND_TIME:
        train_cells(asked.problems, asked.device, asked.out, deadline)
    sys.exit(0 if has_passed else 1)


if __name__ == "__main__":
    main()
