"""The course of training: one curve for the seeds of each cell, and the families that curves come in."""

import numpy as np
import pandas as pd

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


def _equally_long(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the curves with a number for each `point`. A trial that ends before others of its cell keeps its last."""
    by_trial = curves.groupby("run_id", sort=False)
    lengths = by_trial.size()
    longest = lengths.groupby(by_trial.cell_id.first()).transform("max")
    rows, points = [], []
    for run_id, own_rows in by_trial.indices.items():
        points.append(np.arange(longest[run_id]))
        rows.append(own_rows[np.minimum(points[-1], len(own_rows) - 1)])
    return curves.iloc[np.concatenate(rows)].assign(point=np.concatenate(points))


def median_curves(curves: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each cell's curves by its id: a row for each logging point, with the median over the seeds.

    `error_low` and `error_high` are the best and the worst seed's error. A term's weight includes the mean weight of
    its points. Under a time limit each seed logs at other steps, so points are matched by their number. A curve thus
    ends at the median of the final values.

    Args:
        curves: A row for each trial and logging point, with the trial's `run_id` and `cell_id`.
    """
    padded = _equally_long(_as_weighted(curves.dropna(axis=1, how="all")))
    by_point = padded.drop(columns="run_id").groupby(["cell_id", "point"], sort=False)
    medians = by_point.median()
    if "error" in medians:
        medians = medians.assign(error_low=by_point.error.min(), error_high=by_point.error.max())
    by_cell = {}
    for cell_id, of_cell in medians.groupby(level="cell_id", sort=False):
        by_cell[str(cell_id)] = of_cell.dropna(axis=1, how="all").reset_index(drop=True)
    return by_cell
