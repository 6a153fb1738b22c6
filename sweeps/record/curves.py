"""Training curves as one table, which can travel beside an export as a compact Parquet file."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT
from sweeps.record.folder import check_format
from sweeps.record.store import Record

SUFFIX = ".curves.parquet"


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=["run_id", "step"])


def recorded_curves(record: Record, run_ids: Iterable[str]) -> pd.DataFrame:
    """A row for each run and logging point."""
    results = {run_id: record.artifact(run_id, "result.json") for run_id in run_ids}
    return stacked(
        pd.DataFrame(json.loads(result)["curves"]).assign(run_id=run_id) for run_id, result in results.items() if result
    )


def write_curves(curves: pd.DataFrame, path: Path) -> None:
    """In float32, which is ample for a picture."""
    small = curves.astype(dict.fromkeys(curves.select_dtypes(float), "float32")).assign(format=STUDY_FORMAT)
    try:
        small.to_parquet(path, compression="zstd", index=False)
    except OSError as error:
        raise InputError(f"cannot write the curves to {path}: {error}.") from None


def read_curves(path: Path) -> pd.DataFrame:
    try:
        curves = pd.read_parquet(path)
        formats = curves.pop("format").unique()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is no file of `dbpinn export --curves` ({error}). Export it again.") from None
    for found in formats:
        check_format(int(found), path)
    return curves.astype(dict.fromkeys(curves.select_dtypes("float32"), float))
