"""The course of training: one curve for the seeds of each cell, and the families that curves come in."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dbpinn_core.support.arrays import Array

LOSS = "loss"
WEIGHT = "weight"
POINT_WEIGHT = "point_weight"
GRADIENT = "gradient_norm"
WEIGHTED_GRADIENT = "weighted_gradient_norm"
COSINE = "gradient_cosine"
LOGGED = "method"


def family(curves: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the curves of one family, such as `LOSS`, with a column for each term that has one."""
    prefix = f"{name}."
    columns = {column: column.removeprefix(prefix) for column in curves if column.startswith(prefix)}
    return curves[list(columns)].rename(columns=columns)


def logged(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the curves that the method itself logged, with a column for each."""
    return family(curves, LOGGED)


def _as_weighted(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the curves with each term's point weights taken into its weight, and with its weighted gradient norm."""
    weights, norms = family(curves, WEIGHT), family(curves, GRADIENT)
    weights = weights * family(curves, POINT_WEIGHT).reindex(columns=weights.columns).fillna(1)
    weighted = norms * weights.reindex(columns=norms.columns).abs()
    derived = pd.concat([weights.add_prefix(f"{WEIGHT}."), weighted.add_prefix(f"{WEIGHTED_GRADIENT}.")], axis=1)
    return pd.concat([curves.drop(columns=derived.columns, errors="ignore"), derived], axis=1)


def _median_of(seeds: list[Array], columns: pd.Index) -> pd.DataFrame:
    """Return one cell's curves, from each seed's as (point, column). A seed that ends sooner keeps its last point."""
    points = np.arange(max(map(len, seeds)))
    stacked = np.array([values[np.minimum(points, len(values) - 1)] for values in seeds])
    ordered = np.sort(stacked, axis=0)  # NaN comes last. This is several times as fast as nanmedian.
    last = (~np.isnan(ordered)).sum(axis=0, keepdims=True) - 1

    def at(place: NDArray[np.int64]) -> Array:
        return np.asarray(np.take_along_axis(ordered, place, axis=0)[0])

    medians = (at(last // 2) + at((last + 1) // 2)) / 2
    error = columns.get_loc("error")
    table = np.column_stack([medians, ordered[0, :, error], at(last)[:, error]])
    is_known = ~np.isnan(table).all(axis=0)
    return pd.DataFrame(table[:, is_known], columns=np.array([*columns, "error_low", "error_high"])[is_known])


def median_curves(curves: pd.DataFrame, cell_of: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """Return each cell's curves by its id: a row for each logging point, with the median over the seeds.

    `error_low` and `error_high` are the best and the worst seed's error. A term's weight includes the mean weight of
    its points. Under a time limit each seed logs at other steps, so points are matched by their number. A curve thus
    ends at the median of the final values.

    Args:
        curves: A row for each run and logging point, with its `run_id`.
        cell_of: The id of each run's cell.
    """
    recorded = _as_weighted(curves.drop(columns="run_id").dropna(axis=1, how="all"))
    columns = recorded.columns.union(["error"], sort=False)
    values = recorded.reindex(columns=columns).to_numpy(dtype=float)
    by_cell: dict[str, list[Array]] = defaultdict(list)
    for run_id, rows in curves.groupby("run_id", sort=False).indices.items():
        by_cell[cell_of[str(run_id)]].append(values[rows])
    return {cell_id: _median_of(seeds, columns) for cell_id, seeds in by_cell.items()}
