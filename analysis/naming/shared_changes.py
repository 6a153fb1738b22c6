"""Sort cells into settings, and label them. A setting is a set of changes to the recipe that all contenders share.

A cell records only what changed its own problem. After `--set width=50`, a problem whose recipe has that width records
no change, and yet it belongs on one leaderboard with the rest.
"""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from analysis.naming.settings import all_settings, design_of, spelled
from dbpinn_core.problems.suites import is_built_in_and_steady
from sweeps.record.columns import FROM_RECIPE


def _shows_the_shared_values(cell: Any) -> bool:
    """Return whether the cell has recorded its values, and its contender has replaced none of them."""
    return FROM_RECIPE not in json.loads(cell.setup) and not design_of(cell)


def _agrees_with(cell: Any, changes: Mapping[str, Any]) -> bool:
    """Return whether these changes include the cell's own, and the rest would not alter its trials."""
    if not json.loads(cell.changes).items() <= changes.items():
        return False
    values = all_settings(cell)
    differing = {key for key, value in changes.items() if values.get(key) != value}
    return not differing or (differing == {"initial_points"} and is_built_in_and_steady(cell.problem))


def _changes_to_join(own: pd.DataFrame, by_changes: Mapping[str, pd.DataFrame]) -> str:
    """Return the largest set of changes on other problems that these cells agree with, or their own if two tie."""
    recorded = list(filter(_shows_the_shared_values, own.itertuples()))
    sizes = {}
    for text, others in by_changes.items():
        changes = json.loads(text)
        are_other_problems = set(own.problem).isdisjoint(others.problem)
        if are_other_problems and recorded and all(_agrees_with(cell, changes) for cell in recorded):
            sizes[text] = len(changes)
    largest = [text for text, size in sizes.items() if size == max(sizes.values())]
    return largest[0] if len(largest) == 1 else own.changes.iloc[0]


def with_shared_changes(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells with the column `shared_changes`: the changes of the setting that each belongs to, as JSON."""
    cells = cells.assign(shared_changes="")
    for _, of_recipe in cells.groupby("recipe"):
        by_changes = {str(text): group for text, group in of_recipe.groupby("changes")}
        for group in by_changes.values():
            cells.loc[group.index, "shared_changes"] = _changes_to_join(group, by_changes)
    return cells


def setting_labels(cells: pd.DataFrame) -> "pd.Series[str]":
    """Return the label of each cell's setting, such as "width=64, steps=100".

    A setting that replaces the optimisers shows only the keys that tell it from others with those optimisers.
    """
    parsed = {text: json.loads(text) for text in cells.shared_changes.unique()}
    labels = {}
    for text, changed in parsed.items():
        shown = dict(changed)
        if "optimizers" in changed:
            alike = [other for other in parsed.values() if other.get("optimizers") == changed["optimizers"]]
            for key in changed.keys() - {"optimizers"}:
                if all(other.get(key) == changed[key] for other in alike):
                    del shown[key]
        labels[text] = spelled(shown)
    return cells.shared_changes.map(labels)
