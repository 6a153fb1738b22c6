"""Whose seconds can be compared, and how soon each contender reaches a target error."""

import numpy as np
import pandas as pd

from analysis.loading.whole_study import counted_trials
from dbpinn_core.scoring.result import UNIT_SECONDS
from dbpinn_core.settings.recipes import recipe_targets
from sweeps.record.columns import LAUNCH

_SECONDS_TO = "seconds_to."
_COLUMNS = [
    "trial_id",
    "recipe",
    "setting",
    "context_id",
    "task",
    "arm",
    "seed",
    "status",
    "message",
    "target",
    "seconds",
]


def ran_side_by_side(trials: pd.DataFrame) -> pd.Series:
    """Return True where one command trained all the contenders of a trial's problem and seed, on one kind of device.

    Other seconds tell more of a machine and its load than of a method.
    """
    counted = counted_trials(trials)
    contenders = counted.groupby("context_id").cell_id.transform("nunique")
    of_a_seed = [counted.context_id, counted.seed]
    is_complete = counted.cell_id.groupby(of_a_seed).transform("nunique") == contenders
    place = counted.groupby([LAUNCH, "device"], dropna=False).ngroup()
    places = place.mask(counted.status == "failed").groupby(of_a_seed).transform("nunique")  # A crash records no place.
    return (is_complete & (places <= 1)).reindex(trials.index, fill_value=False).astype(bool)


def has_max_seconds(trials: pd.DataFrame) -> pd.Series:
    """Return True where all the contenders of a trial's problem were given the same seconds."""
    return trials.changes.str.contains('"max_seconds"').astype(bool)


def unit_seconds(trials: pd.DataFrame) -> pd.Series:
    """Return the seconds of a unit of time for each trial whose budget was counted in those, and else NaN."""
    return trials.reindex(columns=[UNIT_SECONDS])[UNIT_SECONDS]


def comparable_seconds(trials: pd.DataFrame) -> pd.Series:
    """Return a finished trial's seconds, or NaN where they must not stand beside the other contenders'."""
    is_comparable = ran_side_by_side(trials) | has_max_seconds(trials)
    return trials.seconds.where(is_comparable & trials.error.notna())


def seconds_to_target(trials: pd.DataFrame) -> pd.DataFrame:
    """Return how soon each trial reached its problem's target: the lowest level of error that half its trials reach.

    Args:
        trials: A frame from `load`, or some of its rows.

    Returns:
        A frame with a row for each trial that ran side by side with the other contenders.

        - `trial_id`, `recipe`, `setting`, `context_id`, `task`, `arm`, `seed`, `status`, `message`: as `load` has them
        - `target`: its problem's
        - `seconds`: of training until the first logged error at or below that; infinite if there was none
    """
    levels = [column.removeprefix(_SECONDS_TO) for column in trials if column.startswith(_SECONDS_TO)]
    levels.sort(key=float)
    frames = []
    for _, of_problem in trials[ran_side_by_side(trials)].groupby("context_id", sort=False):
        reached = [level for level in levels if of_problem[_SECONDS_TO + level].notna().mean() >= 0.5]
        if not reached:
            continue
        seconds = of_problem[_SECONDS_TO + reached[0]]
        steps = of_problem.get(f"steps_to.{reached[0]}", seconds)
        if not (seconds.isna() & steps.notna()).any():  # One that got there at an unknown time must not count as never.
            frames.append(of_problem.assign(target=float(reached[0]), seconds=seconds.fillna(np.inf))[_COLUMNS])
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)


def units_to_fixed_target(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the frame of `seconds_to_target` for a recipe's fixed targets, with `units` in place of `seconds`."""
    frames = []
    counted = counted_trials(trials)
    is_timed = unit_seconds(counted).notna().groupby(counted.cell_id).transform("any").astype(bool)
    for (recipe, problem), of_problem in counted[is_timed].groupby(["recipe", "problem"], sort=False):
        if target := recipe_targets(recipe).get(problem):
            seconds = of_problem.reindex(columns=[f"{_SECONDS_TO}{target:g}"]).squeeze(axis=1)
            units = (seconds / unit_seconds(of_problem)).fillna(np.inf)
            frames.append(of_problem.assign(target=target, seconds=units)[_COLUMNS])
    timed = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
    return timed.rename(columns={"seconds": "units"})
