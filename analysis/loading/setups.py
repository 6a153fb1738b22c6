"""Give every trial a `setup`, also one that has not run or that a user reported."""

import json

import pandas as pd

from sweeps.record.columns import FROM_RECIPE, SETUP


def with_setups(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with one `setup` for each cell. That of a cell which has none recorded says so."""
    recorded = trials.groupby("cell_id")[SETUP].transform("first").astype(object)
    return trials.assign(**{SETUP: recorded.fillna(json.dumps({FROM_RECIPE: True}))})
