"""Trials whose errors dbpinn did not measure. They stand beside the others where they can, and always with a mark."""

import pandas as pd

from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import EXTERNAL

_OF_A_CONTEXT = ["context_id", "recipe", "changes"]


def beside_the_others(trials: pd.DataFrame) -> pd.DataFrame:
    """Each joins the measured trials of its problem, if those have one setting. Else it goes into a table apart."""
    if SELF_REPORTED not in trials:
        return trials
    trials, is_own = trials.copy(), trials[SELF_REPORTED] == 1
    measured = trials[~is_own & (trials.role != "search")].drop_duplicates("context_id")
    if measured.empty:
        return trials
    for (problem, recipe, changes), own in trials[is_own].groupby(["problem", "recipe", "changes"]):
        fitting = measured[measured.problem == problem]
        if recipe != EXTERNAL:
            fitting = fitting[(fitting.recipe == recipe) & (fitting.changes == changes)]
        if len(fitting) == 1:
            trials.loc[own.index, _OF_A_CONTEXT] = fitting[_OF_A_CONTEXT].to_numpy()[0]
        else:
            trials.loc[own.index, "recipe"] = EXTERNAL
    return trials
