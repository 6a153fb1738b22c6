"""Rows that a user made, with the errors of a method that dbpinn did not run."""

import math

import pandas as pd

from analysis.naming.labels import LABELS
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import EXTERNAL
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import COLUMNS, VERDICT_RULE
from sweeps.record.formats import format_1
from sweeps.record.row import TUNING_ROLE

_NEEDED = ("problem", "method", "seed", "l2re")
_DEFAULTS = {
    "recipe": EXTERNAL,
    "status": "finished",
    "role": "study",
    "changes": "{}",
    "variant": "{}",
    "format": STUDY_FORMAT,
}
_IDS = {
    "context_id": ["problem", "recipe", "changes"],
    "cell_id": ["context_id", "method", "statistic", "alpha", "variant"],
    "trial_id": ["cell_id", "seed"],
}
"""Each with the columns that it is made from."""
_OF_A_CONTEXT = ["context_id", "recipe", "changes"]


def completed(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with the columns of an export. A row without a `trial_id` is the user's, and is self-reported."""
    frame = frame.reset_index(drop=True)
    is_users = frame.reindex(columns=["trial_id"]).trial_id.isna()
    if "error" in frame:
        frame["l2re"] = frame.reindex(columns=["l2re"]).l2re.fillna(frame.error.where(is_users))
    if is_users.any():
        frame.loc[is_users, SELF_REPORTED] = 1.0
    missing = [column for column in _NEEDED if column not in frame]
    if missing:
        raise InputError(f"the frame lacks the columns {missing}. Give a row for each trial.")

    frame = frame.drop(columns=[*LABELS, "metric", "error"], errors="ignore")
    frame = frame.reindex(columns=list(dict.fromkeys([*frame.columns, *COLUMNS]))).astype(object)
    frame = frame.where(frame.notna(), math.nan).fillna(_DEFAULTS)  # A switch's NA cannot become a number.
    if VERDICT_RULE in frame:
        frame[VERDICT_RULE] = frame[VERDICT_RULE].map(format_1.verdict_rule, na_action="ignore")
    for name, parts in _IDS.items():
        lacking = frame[name].isna()
        frame.loc[lacking, name] = [digest(list(map(str, row))) for row in frame.loc[lacking, parts].to_numpy()]

    for row in frame.index[(frame.status == "finished") & frame.l2re.isna() & frame.held_out.isna()]:
        raise InputError(f"the frame's row {row} has no l2re. Give it one, or the status 'diverged'.")
    for twice in frame[is_users & frame.trial_id.duplicated()].itertuples():
        raise InputError(f"{twice.method} has the seed {twice.seed:g} twice on {twice.problem}. Give each trial once.")
    return frame


def place_self_reported(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with each self-reported one in the recipe and setting of its problem's measured ones.

    Where those have several, it goes into a table apart.
    """
    if SELF_REPORTED not in trials:
        return trials
    is_self_reported = trials[SELF_REPORTED] == 1
    measured = trials[~is_self_reported & (trials.role != TUNING_ROLE)].drop_duplicates("context_id")
    if measured.empty:
        return trials
    trials = trials.copy()
    for (problem, recipe, changes), own in trials[is_self_reported].groupby(["problem", "recipe", "changes"]):
        fitting = measured[measured.problem == problem]
        if recipe != EXTERNAL:
            fitting = fitting[(fitting.recipe == recipe) & (fitting.changes == changes)]
        if len(fitting) == 1:
            trials.loc[own.index, _OF_A_CONTEXT] = fitting[_OF_A_CONTEXT].to_numpy()[0]
        else:
            trials.loc[own.index, "recipe"] = EXTERNAL
    return trials
