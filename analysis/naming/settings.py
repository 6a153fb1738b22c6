"""The settings of a cell: one contender on one problem, over all its seeds.

`cell` is always a row of `itertuples`. It has JSON in `changes` (to the recipe, for all contenders), in `variant` (this
contender's options and design) and in `setup` (the settings that its trials recorded).
"""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd

from sweeps.files.contenders import CONTENDER, Contender
from sweeps.record.columns import DEFAULTS

_parsed = cache(Contender.parse)


def value_text(value: Any) -> str:
    """Return a value as it is typed."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value)


def spelled(values: Mapping[str, Any]) -> str:
    """Return settings as "width=64, steps=100"."""
    return ", ".join(f"{key}={value_text(value)}" for key, value in values.items())


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def sort_key(value: Any) -> tuple[int, float, str]:
    """Return a key that sorts what is absent first, then numbers by size, then the rest by its text."""
    if value is None:
        return 0, 0, ""
    return (1, value, "") if is_number(value) else (2, 0, value_text(value))


def design_of(cell: Any) -> dict[str, Any]:
    """Return a contender's design: what it changes beyond its method, such as {"network": "kan"}."""
    design = json.loads(cell.variant).get(CONTENDER)
    return dict(_parsed(design).settings) if design else {}


def changed_options(cell: Any) -> dict[str, Any]:
    """Return the options that were given or tuned, but for the statistic and α, which have columns."""
    return {key: value for key, value in json.loads(cell.variant).items() if key != CONTENDER}


def changed_settings(cell: Any) -> dict[str, Any]:
    """Return all that differs from the recipe, for its problem and for its contender."""
    return dict(json.loads(cell.changes)) | design_of(cell) | changed_options(cell)


def stated_settings(cell: Any) -> dict[str, Any]:
    """Return a cell's settings, without most of those that are at their default."""
    return dict(json.loads(cell.setup)) | changed_settings(cell) | own_options(cell)


def all_settings(cell: Any) -> dict[str, Any]:
    """Return a cell's settings, by the keys that --set takes."""
    return DEFAULTS | stated_settings(cell)


def optimizers_of(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return, for each stage, the start of its keys and its optimiser."""
    stages, prefix = [], ""
    while f"{prefix}optimizer" in settings:
        stages.append((prefix, settings[f"{prefix}optimizer"]))
        prefix = f"stages.{len(stages)}."
    return stages


def own_options(cell: Any) -> dict[str, Any]:
    """Return the statistic, α and every other option that was given or tuned for a cell's contender."""
    in_columns = {key: getattr(cell, key) for key in ("statistic", "alpha")}
    return {key: value for key, value in in_columns.items() if pd.notna(value)} | changed_options(cell)
