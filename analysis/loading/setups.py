"""Each trial's settings, also where its source is too old to hold them all."""

import json
from itertools import zip_longest
from typing import Any

import pandas as pd

from analysis.naming.settings import FROM_RECIPE, changed_settings
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import RECIPES, recipe_settings
from sweeps.planning.cells import flat_settings
from sweeps.record.columns import SETUP, decoded


def _of_the_recipe(cell: pd.Series) -> dict[str, Any]:
    if cell.recipe not in RECIPES or cell.get(SELF_REPORTED) == 1:
        return {}
    settings = recipe_settings(cell.recipe, cell.problem, cell.method)
    if optimizers := json.loads(cell.changes).get("optimizers"):
        stages: Any = zip_longest(optimizers.split("+"), settings["stages"], fillvalue={})
        settings["stages"] = [stage | {"optimizer": name} for name, stage in stages if name]
    return flat_settings(settings)


def _pieced_together(cell: pd.Series, swept: set[str]) -> str:
    """From today's recipe, and from the export's column for each setting that some trial changes."""
    settings = _of_the_recipe(cell)
    for key in swept:
        value = cell.get(f"setting.{key}", cell.get(key))
        if pd.notna(value):
            settings[key] = decoded(value)
    return json.dumps(settings | changed_settings(cell) | {FROM_RECIPE: True})


def with_setups(trials: pd.DataFrame) -> pd.DataFrame:
    """All trials of a cell get the same `setup`."""
    cells = trials.drop_duplicates("cell_id")
    setups = trials.dropna(subset=SETUP).groupby("cell_id")[SETUP].first().to_dict()
    swept = {key for cell in cells.itertuples() for key in changed_settings(cell)}
    for _, cell in cells[~cells.cell_id.isin(setups)].iterrows():
        setups[cell.cell_id] = _pieced_together(cell, swept)
    return trials.assign(**{SETUP: trials.cell_id.map(setups)})
