"""How long small commands take from start to exit, with a warm cache, here and in another checkout.

python -m benchmarks.commands OTHER_CHECKOUT

Each checkout runs in its own .venv. They take turns, so that a drift of the machine meets both alike.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import HERE, timed
from sweeps.files.tracks import stored_export
from sweeps.record.curves import SUFFIX

ROUNDS = 3
MERGED_TRIALS = 100
TINY_SWEEP = "seeds: 2\ngrid: {problem: klein_gordon, method: db}\nset: {steps: 20}\n"
TRAIN = "train --problem klein_gordon --set steps=20 --out trained"
COMMANDS = {
    "train, 20 steps": TRAIN,
    "sweep of two such trials": "sweep ../tiny.yaml --out swept",
    "status of one trial": "status trained",
}


def seconds_of(checkout: Path, command: str, folder: Path) -> float:
    arguments = [checkout / ".venv/bin/dbpinn", *command.split()]
    return timed(lambda: subprocess.run(arguments, cwd=folder, check=True, capture_output=True))


def write_inputs(scratch: Path) -> None:
    """Write the tiny sweep, and an export with curves: the first trials of a track."""
    (scratch / "tiny.yaml").write_text(TINY_SWEEP)
    track = stored_export("benchmark-2-soap")
    lines = track.read_text().splitlines(keepends=True)
    (scratch / "some.csv").write_text("".join(lines[: 1 + MERGED_TRIALS]))
    shutil.copyfile(track.with_suffix(SUFFIX), scratch / f"some{SUFFIX}")


def show(name: str, ours: float, theirs: float) -> None:
    print(f"{name:28} {ours:6.1f} s here, {theirs:6.1f} s there: {ours / theirs:.2f} of the time", flush=True)


def main(other: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_inputs(scratch := Path(name))

        def new_folder() -> Path:
            return Path(tempfile.mkdtemp(dir=scratch))

        for checkout in (HERE, other):
            seconds_of(checkout, TRAIN, new_folder())  # This warms the caches.
        rounds = [(new_folder(), new_folder()) for _ in range(ROUNDS)]
        for label, command in COMMANDS.items():
            pairs = [(seconds_of(HERE, command, ours), seconds_of(other, command, theirs)) for ours, theirs in rounds]
            show(label, *map(statistics.median, zip(*pairs, strict=True)))
        merge = "merge ../some.csv --out merged"
        show(f"merge of {MERGED_TRIALS} trials", *(seconds_of(each, merge, new_folder()) for each in (HERE, other)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute())
