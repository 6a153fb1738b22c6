"""The axes of a grid: which settings vary while all the others stay as they are."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.naming.earlier import has_own_alpha
from analysis.naming.settings import all_settings, changed_settings, is_number, sort_key, value_text


def varied_settings(cells: pd.DataFrame) -> pd.DataFrame:
    """For one method's cells: a column for each setting in which they differ, with defaults filled in."""
    rows = list(cells.itertuples())
    keys = ["statistic", "alpha"] if any(map(has_own_alpha, rows)) else ["statistic"]
    keys += [key for cell in rows for key in changed_settings(cell)]
    settings = [all_settings(cell) for cell in rows]
    columns = {key: pd.Series([values.get(key) for values in settings], cells.index, object) for key in keys}
    varied = {key: column for key, column in columns.items() if column.map(value_text).nunique() > 1}
    return pd.DataFrame(varied, index=cells.index)


def _is_numeric(values: pd.Series) -> bool:
    return bool(values.dropna().map(is_number).all())


def is_a_switch(values: pd.Series) -> bool:
    return all(isinstance(value, bool) for value in values.dropna())


def numeric_lines(cells: pd.DataFrame) -> Iterator[tuple[str, pd.Series, dict[str, Any]]]:
    """For one method on one problem: each numeric setting, its values along one line of the grid, and what is held."""
    varied = varied_settings(cells)
    for key in (key for key in varied if _is_numeric(varied[key])):
        others = varied.drop(columns=key)
        lines: dict[tuple[Any, ...], list[Any]] = {}
        for index in varied[key].dropna().index:
            lines.setdefault(tuple(map(sort_key, others.loc[index])), []).append(index)
        for _, line in sorted(lines.items()):
            values = varied.loc[line, key].astype(float).sort_values()
            if len(values) > 1 and values.is_unique:
                yield key, values, others.loc[line[0]].dropna().to_dict()
