"""Methods compared across problems. An instance is one problem with one seed."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from analysis.loading.whole_study import compared_errors, ended
from analysis.statistics.basics import mean_ranks, ratios_to_best
from analysis.statistics.speed import seconds_to_target

_SHORTEST = 1e-3
"""Seconds. An untrained network may already meet a loose target."""


def _instances(trials: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """For each recipe and setting, errors (instance, method): the methods that all problems have, where all ended."""
    for (recipe, setting), group in ended(trials).groupby(["recipe", "setting"], sort=False):
        problems = group.groupby("arm", sort=False).context_id.nunique()
        arms = problems.index[problems == group.context_id.nunique()]
        errors = group.assign(error=compared_errors(group)).pivot(
            index=["context_id", "seed"], columns="arm", values="error"
        )
        errors = errors[arms].dropna()
        if len(arms) > 1 and len(errors):
            yield {"recipe": recipe, "setting": setting}, errors


def ranks(trials: pd.DataFrame) -> pd.DataFrame:
    """Each method's mean rank, each problem counting the same, and its share of instances won or nearly won."""
    rows = []
    for scope, errors in _instances(trials):
        by_problem = [mean_ranks(of_problem.to_numpy()) for _, of_problem in errors.groupby("context_id")]
        for arm, rank, ratios in zip(
            errors, np.mean(by_problem, axis=0), ratios_to_best(errors.to_numpy()).T, strict=True
        ):
            shares = {"best": (ratios == 1).mean(), "within_2x": (ratios <= 2).mean()}
            rows.append(
                scope | {"arm": arm, "mean_rank": rank, **shares, "problems": len(by_problem), "instances": len(errors)}
            )
    return pd.DataFrame(
        rows, columns=["recipe", "setting", "arm", "mean_rank", "best", "within_2x", "problems", "instances"]
    )


def profiles(trials: pd.DataFrame, measure: Literal["error", "seconds"] = "error") -> pd.DataFrame:
    """Performance profiles: the `share` of instances on which a method is within a `factor` of the best.

    With the measure "seconds", of the time to each problem's target error, as `seconds_to_target` has it.
    """
    if measure == "seconds":
        timed = seconds_to_target(trials)
        trials = timed.assign(error=timed.seconds.clip(lower=_SHORTEST), role="study")
    rows = [
        scope | {"arm": arm, "factor": factor, "share": (ratios <= factor).mean()}
        for scope, errors in _instances(trials)
        for arm, ratios in zip(errors, ratios_to_best(errors.to_numpy()).T, strict=True)
        for factor in np.unique([1, *ratios[np.isfinite(ratios)]])
    ]
    return pd.DataFrame(rows, columns=["recipe", "setting", "arm", "factor", "share"])
