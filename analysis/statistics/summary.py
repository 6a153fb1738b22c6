"""A row for each cell: its trials summed up over the seeds."""

import numpy as np
import pandas as pd

from analysis.loading.whole_study import broke_down, compared_errors, without_tuning
from analysis.statistics.speed import comparable_seconds
from dbpinn_core.scoring.result import SELF_REPORTED

_OF_A_CELL = [
    "recipe",
    "setting",
    "task",
    "arm",
    "problem",
    "method",
    "statistic",
    "alpha",
    "metric",
    "changes",
    "variant",
    "context_id",
    "method_name",
    "setup",
    "is_own",
    "colour",
    SELF_REPORTED,
]


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each cell, summed up over its seeds.

    Args:
        trials: A frame from `load`, or some of its rows.

    Returns:
        A frame with a row for each contender, problem and setting. Means and sample deviations are over the trials
        that have an error.

        - `cell_id`, `recipe`, `problem`, `method`, `statistic`, `alpha`: what was trained
        - `arm`, `task`, `setting`, `metric`: its labels, as `load` has them
        - `finished`, `diverged`, `failed`, `missing`, `outdated`, `not_converged`: counts of its trials
        - `broke_down`: those that diverged, or failed by their own fault
        - `error_mean`, `error_std`, `error_geometric_mean`: of its error
        - `error_median`: it takes a trial that broke down as the worst
        - `l2re_mean`, `l2re_std`, `mae_mean`, `mae_std`, `seconds_mean`, `seconds_std`: of those columns
        - `comparable_seconds_mean`: over the trials that ran side by side with the others, or had the same budget
    """
    trials = without_tuning(trials)
    trials = trials.assign(comparable_seconds=comparable_seconds(trials))
    cells = trials.drop_duplicates("cell_id").set_index("cell_id").reindex(columns=_OF_A_CELL)
    for status in ("finished", "diverged", "failed", "missing", "outdated"):
        cells[status] = (trials.status == status).groupby(trials.cell_id).sum()
    cells["broke_down"] = broke_down(trials).groupby(trials.cell_id).sum()
    scored = trials[trials.error.notna()]
    cells["not_converged"] = (trials.converged == 0).groupby(trials.cell_id).sum()
    by_cell = scored.groupby("cell_id")
    for column in [
        "error",
        "l2re",
        "mae",
        "seconds",
        "comparable_seconds",
        "l2re_worst",
        *(c for c in trials if c.startswith(("identified", "l2re."))),
    ]:
        cells[f"{column}_mean"], cells[f"{column}_std"] = by_cell[column].mean(), by_cell[column].std()
    cells["error_median"] = compared_errors(trials).groupby(trials.cell_id).median()
    with np.errstate(divide="ignore"):
        cells["error_geometric_mean"] = np.exp(np.log(scored.error).groupby(scored.cell_id).mean())
    return cells.reset_index()


def median_trial(trials: pd.DataFrame) -> pd.Series | None:
    """Return the trial of one cell with the median error: of two in the middle, the worse. None if none has one."""
    scored = trials[trials.error.notna()].sort_values(["error", "seed"])
    return scored.iloc[len(scored) // 2] if len(scored) else None
