"""Put a track's trials into the package, as its stored baselines: python -m benchmarks.store_track STUDY

The study is that of `dbpinn sweep TRACK`. It need not be complete: a seed is stored once all baselines have it.
"""

import io
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import dbpinn
from sweeps.files.reading import load_preset
from sweeps.files.tracks import stored_export
from sweeps.record.curves import SUFFIX, recorded_curves, write_curves
from sweeps.record.row import Row
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record

_MANTISSA_BITS = 5
"""A curve is drawn to two per cent, and the bits beyond that would not compress."""
_THINNING = 4
"""One logging point in so many is kept, so that all the seeds' curves fit into a few megabytes."""


def _thinned(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the curves with fewer points. Each keeps its first and its last."""
    by_run = curves.groupby("run_id")
    is_last = by_run.cumcount(ascending=False) == 0
    return curves[(by_run.cumcount() % _THINNING == 0) | is_last].copy()


def _rounded(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the curves with fewer significant bits."""
    columns = curves.drop(columns="step").select_dtypes(float).columns
    fractions, exponents = np.frexp(curves[columns].to_numpy())
    curves[columns] = np.ldexp(np.round(fractions * 2 ** (_MANTISSA_BITS + 1)), exponents - _MANTISSA_BITS - 1)
    return curves


def _of_whole_seeds(rows: list[Row], track: str) -> list[Row]:
    """Return the rows of the seeds on which every baseline has met every problem."""
    preset = load_preset(track)
    cells = len(preset.contenders) * len(preset.grids[0]["problem"])
    trials_by_seed = Counter(row.seed for row in rows)
    return [row for row in rows if trials_by_seed[row.seed] == cells]


def store(study: Path) -> None:
    """Write the study's tuning and its whole seeds into the package. Trials that crashed are results too."""
    record = Record.open(study)
    rows = [row for row in trial_rows(record) if row.counts]
    (track,) = {row.recipe for row in rows}
    tuning = [row for row in rows if row.is_tuning]
    reported = _of_whole_seeds([row for row in rows if not row.is_tuning], track)
    export = pd.read_csv(io.StringIO(dbpinn.export(study)), dtype=str, keep_default_na=False)
    export["verdict_rule"] = ""  # The sweep asked about one baseline, but a track's report may judge any pair.
    path = stored_export(track)
    export[export.trial_id.isin([row.trial_id for row in tuning + reported])].to_csv(path, index=False)
    curves = recorded_curves(record, [row.run_id for row in reported])
    write_curves(_rounded(_thinned(curves)), path.with_suffix(SUFFIX))
    print(f"{track}: {len(tuning)} tuning trials, and {len({row.seed for row in reported})} whole seeds.")


if __name__ == "__main__":
    store(Path(sys.argv[1]))
