"""How long a whole report takes: of a track, and of made-up studies that grow to 50 contenders on 50 problems.

    python -m benchmarks.reporting [TRACK]

Times are processor seconds, without the imports.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import dbpinn
from dbpinn_core.support.hashing import digest
from sweeps.planning.cells import trial_identity
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import COLUMNS
from sweeps.record.curves import SUFFIX, write_curves

TRACK = "benchmark-2-adam"
SIZES = (12, 25, 50)
"""Each is the number of contenders, and of problems."""
SEEDS = 5
POINTS = 101
SETUP = '{"optimizer": "adam", "lr": 0.001, "schedule": "cosine", "steps": 1000}'
TERMS = ("residual", "bc", "ic")


def _trials(size: int, rng: np.random.Generator) -> pd.DataFrame:
    methods = ["equal", "db", *(f"method_{number}" for number in range(2, size))]
    problems = [f"problem_{number}" for number in range(size)]
    grid = pd.MultiIndex.from_product([problems, methods, range(SEEDS)], names=["problem", "method", "seed"])
    trials = grid.to_frame(index=False)
    trials["context_id"] = trials.problem.map(digest)
    trials["cell_id"] = (trials.problem + trials.method).map(digest)
    trials["trial_id"] = list(map(trial_identity, trials.cell_id, trials.seed.tolist()))
    trials["run_id"] = "run-" + trials.trial_id
    errors = np.repeat(rng.lognormal(-5, 1, size * size), SEEDS) * rng.lognormal(0, 0.3, len(trials))
    trials = trials.assign(l2re=errors, mae=errors / 2, held_out=errors, seconds=3.0, steps=1000, format=STUDY_FORMAT)
    trials = trials.assign(recipe="fast", status="finished", role="study", changes="{}", variant="{}")
    return trials.reindex(columns=list(COLUMNS)).assign(setup=SETUP)


def _curves(trials: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    progress = np.tile(np.linspace(0, 1, POINTS), len(trials))
    errors = np.repeat(trials.l2re.to_numpy(), POINTS) ** progress
    curves = {"run_id": trials.run_id.repeat(POINTS), "step": 1000 * progress, "time": 3 * progress, "error": errors}
    for term in TERMS:
        for family in ("loss", "weight", "gradient_norm"):
            curves[f"{family}.{term}"] = errors * rng.lognormal(0, 0.2, len(errors))
        curves[f"gradient_cosine.{term}"] = rng.uniform(-1, 1, len(errors))
    return pd.DataFrame(curves)


def _made_up_export(size: int, folder: Path) -> Path:
    """Return an export, with its curves, of so many contenders on as many problems."""
    rng = np.random.default_rng(0)
    trials, path = _trials(size, rng), folder / f"made-up-{size}.csv"
    trials.to_csv(path, index=False)
    write_curves(_curves(trials, rng), path.with_suffix(SUFFIX))
    return path


def _measure(name: str, source: str | Path, out: Path) -> None:
    trials = len(dbpinn.load(source))
    began = time.process_time()
    page = dbpinn.report(source, out=out)
    seconds = time.process_time() - began
    files = sum(path.is_file() for path in out.rglob("*"))
    print(
        f"{name}: {seconds:.1f} s for {trials:,} trials ({1000 * seconds / trials:.1f} ms each), {files} files, "
        f"a page of {page.stat().st_size / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        track = sys.argv[1] if sys.argv[1:] else TRACK
        _measure(track, track, Path(scratch) / "track")
        for size in SIZES:
            export = _made_up_export(size, Path(scratch))
            _measure(f"{size} contenders on {size} problems", export, Path(scratch) / str(size))
