"""Whose seconds can be compared, and how soon each contender reaches a target error."""

import numpy as np
import pandas as pd

from analysis.loading.whole_study import ended
from dbpinn_core.scoring.result import UNIT_SECONDS
from dbpinn_core.settings.recipes import recipe_targets
from sweeps.record.columns import LAUNCH

_SECONDS_TO = "seconds_to."
_COLUMNS = ["recipe", "setting", "context_id", "task", "arm", "seed", "status", "message", "target", "seconds"]


def ran_side_by_side(trials: pd.DataFrame) -> pd.Series:
    """True where one command trained all the contenders of a trial's problem and seed, on one kind of device.

    Other seconds tell more of a machine and its load than of a method.
    """
    counted = ended(trials)
    contenders = counted.groupby("context_id").cell_id.transform("nunique")
    of_a_seed = [counted.context_id, counted.seed]
    is_complete = counted.cell_id.groupby(of_a_seed).transform("nunique") == contenders
    place = counted.groupby([LAUNCH, "device"], dropna=False).ngroup()
    places = place.mask(counted.status == "failed").groupby(of_a_seed).transform("nunique")  # A crash records no place.
    return (is_complete & (places <= 1)).reindex(trials.index, fill_value=False).astype(bool)


def has_a_time_budget(trials: pd.DataFrame) -> pd.Series:
    """True where all the contenders of a trial's problem were given the same seconds."""
    return trials.changes.str.contains('"max_seconds"').astype(bool)


def unit_seconds(trials: pd.DataFrame) -> pd.Series:
    """NaN but for trials whose budget was counted in units of the calibration trial."""
    return trials.reindex(columns=[UNIT_SECONDS])[UNIT_SECONDS]


def comparable_seconds(trials: pd.DataFrame) -> pd.Series:
    """A finished trial's seconds, or NaN where they must not stand beside its rivals'."""
    is_comparable = ran_side_by_side(trials) | has_a_time_budget(trials)
    return trials.seconds.where(is_comparable & (trials.status == "finished"))


def seconds_to_target(trials: pd.DataFrame) -> pd.DataFrame:
    """A row a trial. A problem's `target` is the lowest recorded level of error that half of its trials reach.

    `seconds` is the training time until the first logged error at or below that, and infinite if there was none.
    Only trials that ran side by side with their rivals have a row.
    """
    levels = {column: float(column.removeprefix(_SECONDS_TO)) for column in trials if column.startswith(_SECONDS_TO)}
    with_steps = [column for column in levels if column.replace("seconds", "steps") in trials]  # A solver has none.
    frames = []
    for _, rivals in trials[ran_side_by_side(trials)].groupby("context_id", sort=False):
        # Trials of an earlier release have the steps to a level, and not the seconds.
        is_older = any((rivals[c].isna() & rivals[c.replace("seconds", "steps")].notna()).any() for c in with_steps)
        if (reached := [column for column in levels if rivals[column].notna().mean() >= 0.5]) and not is_older:
            column = min(reached, key=levels.__getitem__)
            frames.append(rivals.assign(target=levels[column], seconds=rivals[column].fillna(np.inf))[_COLUMNS])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)


def units_to_fixed_target(trials: pd.DataFrame) -> pd.DataFrame:
    """Like `seconds_to_target`, for the targets that a recipe fixes. `seconds` is in units of the calibration trial."""
    frames = []
    counted = ended(trials)
    is_timed = unit_seconds(counted).notna().groupby(counted.cell_id).transform("any").astype(bool)
    for (recipe, problem), rivals in counted[is_timed].groupby(["recipe", "problem"], sort=False):
        if target := recipe_targets(recipe).get(problem):
            seconds = rivals.reindex(columns=[f"{_SECONDS_TO}{target:g}"]).squeeze(axis=1)
            units = (seconds / unit_seconds(rivals)).fillna(np.inf)
            frames.append(rivals.assign(target=target, seconds=units)[_COLUMNS])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
