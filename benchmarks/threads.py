"""A `paper` step on two threads, against one: python -m benchmarks.threads"""

from functools import partial

from benchmarks.measure import interleaved
from benchmarks.step import Ours
from dbpinn_core.support.environment import trial_environment


def _steps(ours: Ours, threads: int) -> None:
    with trial_environment(False, None, threads):
        for _ in range(5):
            ours.step(updating=False)


if __name__ == "__main__":
    print("| Problem | Two threads against one |\n|---|--:|")
    for problem in ("klein_gordon", "helmholtz", "allen_cahn"):
        trial = Ours(problem)
        times = interleaved({threads: partial(_steps, trial, threads) for threads in (1, 2)}, seconds=6)
        print(f"| `{problem}` | {times[1] / times[2]:.2f}× |", flush=True)
