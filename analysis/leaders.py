"""A leaderboard: each method over all the problems of a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics import t_interval
from analysis.study import studied
from sweeps.settling import rule

_AFTER = "error_after."
_COLUMNS = [
    *("recipe", "setting", "arm", "method", "error", "relative", "low", "high", "relative_at_equal_time"),
    *("failure_rate", "failure_low", "failure_high", "seconds", "seeds", "problems"),
]


def _at_equal_time(trials: pd.DataFrame) -> pd.Series:
    """Each trial's error after as many seconds as the quickest method usually takes on that problem."""
    limits = trials.groupby(["context_id", "arm"]).seconds.median().groupby("context_id").min()
    columns = sorted(column for column in trials if column.startswith(_AFTER))
    shares = [*(float(column.removeprefix(_AFTER)) for column in columns), 1]

    def error(trial: pd.Series) -> float:
        if not trial.seconds > limits[trial.context_id]:
            return float(trial.error)
        errors = trial[[*columns, "error"]].to_numpy(dtype=float)
        found = np.interp(limits[trial.context_id] / trial.seconds, shares, np.log(errors), left=np.nan)
        return float(np.exp(found))

    return trials.apply(error, axis=1) if columns else trials.error * np.nan


def _by_seed(trials: pd.DataFrame, column: str) -> pd.DataFrame:
    """(seed, arm): the mean logarithm over problems, where the seed has them all."""
    logs = trials.assign(value=rule.log_errors(trials[column])).groupby(["seed", "arm"]).value
    return logs.mean().where(logs.count() == trials.context_id.nunique()).unstack().dropna(axis=1, how="all")


def _rows(trials: pd.DataFrame) -> Iterator[dict[str, Any]]:
    trials = trials.assign(error=trials.error.fillna(1.0))
    logs = _by_seed(trials, "error")
    if logs.shape[1] < 2:
        return
    trials = trials[trials.arm.isin(logs.columns)]
    timed = _by_seed(trials.assign(timed=_at_equal_time(trials)), "timed")
    best = (logs.dropna() if len(logs.dropna()) else logs).mean().idxmin()
    leader = timed.mean().idxmin() if timed.shape[1] > 1 else None
    for arm, own in trials.groupby("arm", sort=False):
        d, failures = (logs[arm] - logs[best]).dropna(), int((own.error > rule.FAILURE).sum())
        has_times = arm in timed and leader is not None
        yield {
            **{
                "arm": arm,
                "method": own.method.iloc[0],
                "error": np.exp(logs[arm].mean()),
                "relative": np.exp(d.mean()),
            },
            **dict(zip(("low", "high"), t_interval(d) if arm != best else (np.nan, np.nan), strict=True)),
            "relative_at_equal_time": np.exp((timed[arm] - timed[leader]).mean()) if has_times else np.nan,
            "failure_rate": failures / len(own),
            **dict(zip(("failure_low", "failure_high"), rule.failure_interval(failures, len(own)), strict=True)),
            "seconds": np.exp(own.groupby("context_id").seconds.median().map(np.log).mean()),
            **{"seeds": int(logs[arm].count()), "problems": trials.context_id.nunique()},
        }


def leaderboard(trials: pd.DataFrame) -> pd.DataFrame:
    """For each recipe and setting, a row for each method that ran on all its problems, the best first.

    `error` is the geometric mean over problems and seeds, and `relative` its ratio to the best method's, with a 95% t
    interval. `relative_at_equal_time` is the ratio to the best if all get only as long as the quickest method takes.
    """
    ended = studied(trials[trials.status.isin(["finished", "diverged"])])
    rows = [
        {"recipe": recipe, "setting": setting} | row
        for (recipe, setting), own in ended.groupby(["recipe", "setting"], sort=False)
        for row in sorted(_rows(own), key=lambda row: row["relative"])
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
