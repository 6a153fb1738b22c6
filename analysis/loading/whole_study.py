"""Filters for the trials that count, and the columns that depend on the whole study."""

import math

import pandas as pd

from dbpinn_core.scoring.result import has_broken_down
from sweeps.record.outcome import OUTDATED
from sweeps.record.row import TUNING_ROLE

DIVERGED_AS = "diverged_counts_as"
"""The column with what the leaderboard takes for a trial that broke down: its problem's worst, and at least 1."""
QUESTIONS = "questions"
"""The column with the number of pairs of contenders in a recipe and setting. A plain sweep's verdicts are corrected for
them all: no pair was named in advance, and the leader is known only from the results."""


def without_tuning(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials without a search's own: the best of many is biased, and the stopped ones are cut short."""
    return trials[trials.role != TUNING_ROLE]


def broke_down(trials: pd.DataFrame) -> pd.Series:
    """Return True for each trial that diverged, or that failed by its own fault. It counts against its contender."""
    found = map(has_broken_down, trials.status.tolist(), trials.message.tolist())
    had_diverged = (trials.status == OUTDATED) & trials.error.isna()
    return pd.Series(list(found), trials.index, dtype=bool) | had_diverged


def compared_errors(trials: pd.DataFrame) -> pd.Series:
    """Return the column `error`, but infinite where the trial broke down."""
    return trials.error.mask(broke_down(trials), math.inf)


def counted_trials(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials that statistics rest on: those that have an error, or broke down."""
    return without_tuning(trials[trials.error.notna() | broke_down(trials)])


def with_study_columns(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with what a breakdown counts as, and with the number of comparisons.

    Both depend on the whole study. So a frame that has them, such as a part of what `load` gave, keeps its own.
    """
    if all(name in trials and trials[name].notna().all() for name in (DIVERGED_AS, QUESTIONS)):
        return trials
    counted = counted_trials(trials)
    worst = trials.context_id.map(counted.groupby("context_id").error.max())
    names = trials.arm.where(trials.index.isin(counted.index))
    contenders = names.groupby([trials.recipe, trials.setting]).transform("nunique")
    columns = {
        DIVERGED_AS: worst.astype(float).fillna(1).clip(lower=1),
        QUESTIONS: (contenders * (contenders - 1) // 2).clip(lower=1),
    }
    return trials.assign(**columns)
