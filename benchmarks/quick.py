"""What `compare --quick` takes beyond its training: python -m benchmarks.quick [--track TRACK] [--repeats N]

Each run is the whole command, in a new folder, on all the track's problems and on two cores. A first run, which is not
counted, fills the cache of kernels.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_CORES = 2
_PLUGIN = Path(__file__).parents[1] / "examples" / "geometric_method.py"


def _run(track: str) -> tuple[int, float, float]:
    """Return the number of trials, the seconds of the command, and those of its training for each core."""
    command = [sys.executable, "-m", "dbpinn", "compare", "geometric", "--plugin", str(_PLUGIN), "--baselines", track]
    command += ["--quick", "--json", "--parallel", str(_CORES)]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        seconds = time.perf_counter() - began
    printed = json.loads(done.stdout)
    return printed["trained"], seconds, printed["seconds"] / _CORES


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--track", default="benchmark-2-soap")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    _run(options.track)
    print("| Trials | The command (s) | Training, for each core (s) | The rest (s) |\n|--:|--:|--:|--:|")
    rests = []
    for _ in range(options.repeats):
        trials, seconds, training = _run(options.track)
        rests.append(seconds - training)
        print(f"| {trials} | {seconds:.1f} | {training:.1f} | {rests[-1]:.1f} |", flush=True)
    print(f"Beyond its training, median: {statistics.median(rests):.1f} s")
