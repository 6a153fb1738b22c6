"""Label each setting: the changes to a recipe that all contenders share."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from analysis.naming.settings import all_settings, design_of, spelled
from sweeps.record.columns import FROM_RECIPE

_NOT_ON_EVERY_PROBLEM = ("initial_points", "boundary_points", "boundary_sampling")
"""A problem without such conditions ignores these keys."""


def _shows_the_shared_settings(cell: Any) -> bool:
    """Return whether the cell has recorded its settings, and its contender has replaced none of them."""
    return FROM_RECIPE not in json.loads(cell.setup) and not design_of(cell)


def _already_has(cell: Any, changes: Mapping[str, Any]) -> bool:
    """Return whether these changes would give the same trials as the cell's own."""
    if not json.loads(cell.changes).items() <= changes.items():
        return False
    settings = all_settings(cell)
    return all(settings.get(key) == value or key in _NOT_ON_EVERY_PROBLEM for key, value in changes.items())


def _changes_as_asked(cells: pd.DataFrame) -> "pd.Series[str]":
    """Return the changes of one recipe's cells, with those that changed only the other problems.

    A cell records only what changed its own problem. After `--set width=50`, one whose recipe has that width records
    nothing, and yet it belongs with the rest.
    """
    by_changes = dict(list(cells.groupby("changes")))
    as_asked = {}
    for own_text, own in by_changes.items():
        recorded = list(filter(_shows_the_shared_settings, own.itertuples()))
        fitting = []
        for text, others in by_changes.items():
            are_other_problems = set(own.problem).isdisjoint(others.problem)
            if are_other_problems and recorded and all(_already_has(cell, json.loads(text)) for cell in recorded):
                fitting.append(text)
        most_keys = max((len(json.loads(text)) for text in fitting), default=0)
        fullest = [text for text in fitting if len(json.loads(text)) == most_keys]
        as_asked[own_text] = fullest[0] if len(fullest) == 1 else own_text
    return cells.changes.map(as_asked)


def with_shared_changes(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells with `shared_changes`: as JSON, the changes of the setting that each belongs to."""
    cells = cells.assign(shared_changes="")
    for _, of_recipe in cells.groupby("recipe"):
        cells.loc[of_recipe.index, "shared_changes"] = _changes_as_asked(of_recipe)
    return cells


def setting_labels(changes: Iterable[str]) -> dict[str, str]:
    """Return a label for each set of changes. Under other optimisers, it has only the keys that tell the sets apart."""
    parsed = {text: json.loads(text) for text in changes}
    labels = {}
    for text, changed in parsed.items():
        shown = dict(changed)
        if "optimizers" in changed:
            alike = [other for other in parsed.values() if other.get("optimizers") == changed["optimizers"]]
            for key in changed.keys() - {"optimizers"}:
                if all(other.get(key) == changed[key] for other in alike):
                    del shown[key]
        labels[text] = spelled(shown)
    return labels
