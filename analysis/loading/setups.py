"""Give every trial a `setup`, also one that has not run or that a user reported."""

import json

import pandas as pd

from sweeps.record.columns import FROM_RECIPE, SETUP


def with_setups(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with their cell's settings as JSON in `setup`. If none were recorded, that says so."""
    recorded = trials.groupby("cell_id")[SETUP].transform("first").astype(object)
    return trials.assign(**{SETUP: recorded.fillna(json.dumps({FROM_RECIPE: True}))})
