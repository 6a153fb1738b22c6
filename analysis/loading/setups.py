"""Give every trial a `setup`, also one that has not run or that a user reported."""

import json

import pandas as pd

from analysis.naming.settings import changed_settings
from sweeps.record.columns import FROM_RECIPE, SETUP


def with_setups(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials with one `setup` for each cell. A cell that has none recorded gets what its columns say."""
    setups = trials.dropna(subset=SETUP).groupby("cell_id")[SETUP].first().to_dict()
    for cell in trials.drop_duplicates("cell_id").itertuples():
        setups.setdefault(cell.cell_id, json.dumps(changed_settings(cell) | {FROM_RECIPE: True}))
    return trials.assign(**{SETUP: trials.cell_id.map(setups)})
