"""Put a track's trials into the package, as its stored rivals: python -m benchmarks.store_track STUDY

The study is that of `dbpinn sweep TRACK`. It need not be complete: a seed is stored once all rivals have it.
"""

import io
import sys

import numpy as np
import pandas as pd

import dbpinn
from sweeps.files.reading import load_preset
from sweeps.files.tracks import stored_export
from sweeps.record.curves import SUFFIX, recorded_curves, write_curves
from sweeps.record.outcome import DONE
from sweeps.record.store import Record

_MANTISSA_BITS = 7
"""A curve is drawn to half a per cent, and the bits beyond that would not compress."""


def _rounded(curves: pd.DataFrame) -> pd.DataFrame:
    columns = curves.drop(columns="step").select_dtypes(float).columns
    fractions, exponents = np.frexp(curves[columns].to_numpy())
    curves[columns] = np.ldexp(np.round(fractions * 2 ** (_MANTISSA_BITS + 1)), exponents - _MANTISSA_BITS - 1)
    return curves


def store(study: str) -> None:
    rows = pd.read_csv(io.StringIO(dbpinn.export(study)), dtype=str, keep_default_na=False)
    rows = rows[rows.status.isin(DONE)]
    (track,) = rows.recipe.unique()
    preset = load_preset(track)
    cells = len(preset.contenders) * len(preset.grids[0]["problem"])
    rows = rows[(rows.role == "search") | (rows.groupby("seed").seed.transform("size") == cells)]
    path, reported = stored_export(track), rows[rows.role != "search"]
    path.parent.mkdir(exist_ok=True)
    rows.to_csv(path, index=False, lineterminator="\n")
    write_curves(_rounded(recorded_curves(Record.open(study), reported.run_id)), path.with_suffix(SUFFIX))
    print(f"{track}: {len(rows) - len(reported)} tuning trials, and {reported.seed.nunique()} whole seeds.")


if __name__ == "__main__":
    store(sys.argv[1])
