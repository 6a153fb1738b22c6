"""Training curves as one table, which can travel beside an export as a compact Parquet file."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.record.store import Record

SUFFIX = ".curves.parquet"


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return tables of curves as one."""
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=["run_id", "step"])


def recorded_curves(record: Record, run_ids: Iterable[str]) -> pd.DataFrame:
    """Return the curves of these runs, with a row for each run and logging point."""
    return stacked(pd.DataFrame(record.curves(run_id)).assign(run_id=run_id) for run_id in run_ids)


def write_curves(curves: pd.DataFrame, path: Path) -> None:
    """Write curves as a Parquet file, in float32, which is ample for a picture."""
    small = curves.astype(dict.fromkeys(curves.select_dtypes(float), "float32")).assign(format=STUDY_FORMAT)
    try:
        small.to_parquet(path, compression="zstd", index=False)
    except OSError as error:
        raise InputError(f"cannot write the curves to {path}: {error}.") from None


def read_curves(path: Path, export: pd.DataFrame) -> pd.DataFrame:
    """Return the curves that `write_curves` wrote beside an export, whose trials are `export`."""
    try:
        curves = pd.read_parquet(path)
        found_format = max(curves.pop("format").unique(), default=STUDY_FORMAT)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is no file of `dbpinn export --curves` ({error}). Export it again.") from None
    curves = migrate.curves(curves, int(found_format), export, path)
    return curves.astype(dict.fromkeys(curves.select_dtypes("float32"), float))
