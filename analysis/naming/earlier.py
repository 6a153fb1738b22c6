"""What the tables and figures still take from the earlier labels."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from analysis.naming.labels import STATISTICS, _place
from analysis.naming.names import NAMES
from analysis.naming.settings import all_settings, changed_options, changed_settings, design_of, sort_key
from dbpinn_core.settings.recipes import RECIPES, recipe_settings
from sweeps.files.contenders import CONTENDER

METHOD_NAMES, PROBLEM_NAMES = NAMES["method"], NAMES["problem"]
DEFAULT_ALPHAS = {"gw": 0.1, "grad_norm": 0.1, "relobralo": 0.999}


def has_own_alpha(cell: Any) -> bool:
    """Whether a reader could not tell its α from its recipe."""
    recipe = recipe_settings(cell.recipe, cell.problem, cell.method) if cell.recipe in RECIPES else {}
    usual = recipe.get("alpha", DEFAULT_ALPHAS[cell.method]) if cell.method in DEFAULT_ALPHAS else None
    return bool(pd.notna(cell.alpha) and cell.alpha != usual)


def is_a_method(cells: pd.DataFrame) -> pd.Series:
    """False for a contender that changes more than its method."""
    return cells.variant.map(lambda text: CONTENDER not in json.loads(text)).astype(bool)


def _values_order(cell: Any, keys: Sequence[str]) -> list[tuple[int, float, str]]:
    """A setting that is left at its default sorts by that value, among the others."""
    settings = all_settings(cell)
    return [sort_key(settings.get(key)) for key in keys]


def _arm_order(cell: Any, keys: Sequence[str]) -> tuple[Any, ...]:
    alpha = -cell.alpha if pd.notna(cell.alpha) else 0
    method = _place(cell.method, list(METHOD_NAMES)), list(design_of(cell))
    return *method, alpha, _place(cell.statistic, STATISTICS), _values_order(cell, keys), cell.cell_id


def _own_keys(cells: pd.DataFrame) -> list[str]:
    """Those in which the methods of a context may differ."""
    return list(dict.fromkeys(key for cell in cells.itertuples() for key in design_of(cell) | changed_options(cell)))


def ordered_arms(cells: pd.DataFrame) -> list[str]:
    """Across problems and settings, which may each have only some of them."""
    keys = _own_keys(cells)
    return list(dict.fromkeys(cell.arm for cell in sorted(cells.itertuples(), key=lambda c: _arm_order(c, keys))))


def unnamed_values(cells: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By method: the options that some of its labels name, with the values that they have in its other labels."""
    found: dict[str, dict[str, Any]] = {}
    for name, of_method in cells[is_a_method(cells)].groupby("method_name", sort=False):
        for key in _own_keys(of_method):
            unnamed = [
                all_settings(cell).get(key) for cell in of_method.itertuples() if key not in changed_settings(cell)
            ]
            if unnamed and unnamed[0] is not None and unnamed.count(unnamed[0]) == len(unnamed):
                found.setdefault(name, {})[key] = unnamed[0]
    return found
