"""Ranks and performance profiles. An instance is one problem with one seed."""

from typing import Literal

import numpy as np
import pandas as pd

from analysis.statistics.leaderboard import Leaderboard, leaderboards
from analysis.statistics.speed import seconds_to_target
from dbpinn_core.support.arrays import Array

_SHORTEST = 1e-3
"""Seconds. An untrained network may already meet a loose target."""
_RANK_COLUMNS = ["recipe", "setting", "arm", "mean_rank", "best", "within_2x", "problems", "instances"]


def _by_instance(board: Leaderboard, values: Array) -> pd.DataFrame:
    """Return (contender, problem, seed) as a row for each instance that all ranked contenders have, and a column each.

    The index is the instance's problem.
    """
    names = [standing.name for standing in board.ranked]
    problems = np.repeat(board.results.problems, len(board.seeds))
    return pd.DataFrame(values[: len(names)].reshape(len(names), -1).T, problems, names).dropna()


def _ratios_to_best(values: pd.DataFrame) -> pd.DataFrame:
    """Return each value over the lowest of its instance. An infinite one stays so."""
    ratios = values.div(values.min(axis=1), axis=0).fillna(1)
    return ratios.mask(np.isinf(values), np.inf)


def ranks(trials: pd.DataFrame) -> pd.DataFrame:
    """Return how each contender ranks on single problems and seeds. A trial that broke down is the worst.

    Args:
        trials: A frame from `load`, or some of its rows.

    Returns:
        A frame with a row for each contender of the leaderboard.

        - `recipe`, `setting`, `arm`: the contender
        - `mean_rank`: 1 is the best, ties share, and each problem counts the same
        - `best`, `within_2x`: the shares of instances on which it has the lowest error, or at most twice that
        - `problems`, `instances`: how many problems, and pairs of a problem and a seed, these rest on
    """
    rows = []
    for board in leaderboards(trials):
        if not board.leader:
            continue
        errors = _by_instance(board, board.errors)
        mean_ranks, ratios = errors.rank(axis=1).groupby(level=0).mean().mean(), _ratios_to_best(errors)
        for name in errors:
            shares = (ratios[name] == 1).mean(), (ratios[name] <= 2).mean()
            rows.append(
                (board.recipe, board.setting, name, mean_ranks[name], *shares, len(board.problems), len(errors))
            )
    return pd.DataFrame(rows, columns=_RANK_COLUMNS)


def profiles(trials: pd.DataFrame, measure: Literal["error", "seconds"] = "error") -> pd.DataFrame:
    """Return performance profiles (Dolan and Moré 2002).

    Args:
        trials: A frame from `load`, or some of its rows.
        measure: "seconds" takes the time to each problem's target error, as `seconds_to_target` has it.

    Returns:
        A frame with a row for each step of each contender's profile.

        - `recipe`, `setting`, `arm`: the contender
        - `factor`, `share`: on this share of the problems and seeds, it is within this factor of the best
    """
    rows = []
    for board in leaderboards(trials):
        if not board.leader:
            continue
        values = board.errors
        if measure == "seconds":
            seconds = seconds_to_target(board.trials).set_index("trial_id").seconds.clip(lower=_SHORTEST)
            values = board.results.array(board.results.trials.trial_id.map(seconds))
        for name, ratios in _ratios_to_best(_by_instance(board, values)).items():
            if len(ratios) == 0:
                continue
            finite_ratios = ratios[np.isfinite(ratios)]
            for factor in np.unique([1, *finite_ratios]):
                rows.append((board.recipe, board.setting, name, factor, (ratios <= factor).mean()))
    return pd.DataFrame(rows, columns=["recipe", "setting", "arm", "factor", "share"])
