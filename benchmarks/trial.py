"""A whole `fast` trial, against that of another install of dbpinn: python -m benchmarks.trial PYTHON [--seeds N]

Both are timed on one core from set-up to scoring, after a short trial that compiles and caches all that they need.
A change of rounding alone moves one seed's error, so errors are compared as ratios over several seeds.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile

import numpy as np
from numpy.typing import ArrayLike

from analysis.statistics.basics import paired_ratio
from benchmarks.measure import pin_to_one_core
from dbpinn_core.problems.suites import MODULES

# The public interface only, so that any release can run it.
_SCRIPT = """
import json, sys, time, sweeps
for problem, seed in map(json.loads, sys.stdin):
    if seed == 0:
        sweeps.train(problem, "db", set={"steps": 200}, out="study")
    began = time.perf_counter()
    row = sweeps.train(problem, "db", seed=seed, out="study")
    print(json.dumps([time.perf_counter() - began, row["l2re"]]), flush=True)
"""


def _timed(process: "subprocess.Popen[str]", problem: str, seed: int) -> list[float]:
    assert process.stdin and process.stdout
    print(json.dumps([problem, seed]), file=process.stdin, flush=True)
    return list(json.loads(process.stdout.readline()))


def _error_ratio(ours: ArrayLike, theirs: ArrayLike) -> str:
    """The geometric mean of our errors over theirs, with its 95% interval."""
    found = paired_ratio(ours, theirs)
    return f"{found.ratio:.2f} ({found.low:.2f} to {found.high:.2f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python of the other install")
    parser.add_argument("--seeds", type=int, default=10, help="how many seeds of each problem, at least 2")
    options = parser.parse_args()
    if options.seeds < 2:
        parser.error("an interval needs at least 2 seeds")
    pin_to_one_core()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as here,
        tempfile.TemporaryDirectory() as there,
        subprocess.Popen([sys.executable, "-c", _SCRIPT], cwd=here, **pipes) as this,
        subprocess.Popen([options.python, "-c", _SCRIPT], cwd=there, **pipes) as other,
    ):
        print("| Problem | Seconds | The other's | Speed-up | L2RE over the other's |\n|---|--:|--:|--:|--:|")
        speed_ups, error_pairs = [], []
        for name in MODULES:
            runs = [_timed(this, name, seed) + _timed(other, name, seed) for seed in range(options.seeds)]
            ours, our_errors, theirs, their_errors = np.transpose(runs)
            speed_ups.append(np.median(theirs / ours))
            error_pairs += zip(our_errors, their_errors, strict=True)
            print(
                f"| `{name}` | {np.median(ours):.1f} | {np.median(theirs):.1f} | {speed_ups[-1]:.2f}× "
                f"| {_error_ratio(our_errors, their_errors)} |",
                flush=True,
            )
        print(f"Speed-up, geometric mean: {statistics.geometric_mean(speed_ups):.2f}×")
        print(f"L2RE over the other's, all pairs: {_error_ratio(*np.transpose(error_pairs))}")
