"""An ablation: a method's own switches, on and off."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.naming.earlier import is_a_method
from analysis.naming.settings import changed_options, sort_key, spelled, value_text
from analysis.statistics.grids import is_a_switch, varied_settings
from analysis.tables.entries import BOLD_NOTE, cell_entry, figures_data, first_where
from analysis.tables.table import Entry, Table, counts_note


def _word(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "default" if value is None else value_text(value)


def _switches(varied: pd.DataFrame) -> list[str]:
    return [key for key in varied if is_a_switch(varied[key])]


def _with_numbers_at_their_defaults(cells: pd.DataFrame) -> pd.DataFrame:
    """All the cells, if too few are so."""
    switches = _switches(varied_settings(cells))
    plain = cells[[changed_options(cell).keys() <= set(switches) for cell in cells.itertuples()]]
    return plain if _switches(varied_settings(plain)) == switches else cells


def _ablation(all_cells: pd.DataFrame, scope: str) -> Table:
    cells = _with_numbers_at_their_defaults(all_cells)
    varied, tasks = varied_settings(cells), list(cells.task.unique())
    switches = _switches(varied)
    keys = [key for key in varied if key not in switches] + switches
    values_of = {arm: list(varied.loc[index, keys]) for index, arm in cells.arm.items()}
    rows = []
    for arm in sorted(values_of, key=lambda arm: list(map(sort_key, values_of[arm]))):
        row = [Entry(_word(value)) for value in values_of[arm]]
        for task in tasks:
            rivals = cells[cells.task == task]
            row.append(cell_entry(first_where(rivals, "arm", arm), "error", rivals))
        rows.append(row)
    held = varied_settings(all_cells).loc[cells.index[0]].drop(keys).dropna().to_dict()
    notes = [f"{' or '.join(cells.metric.unique())}: mean ± sample standard deviation. {BOLD_NOTE}"]
    if held:
        notes.append(f"All have {spelled(held)}.")
    first, data = cells.iloc[0], figures_data(cells, "error").join(varied.add_prefix("option."))
    title = f"Ablation of the switches of {first.method_name}, {scope}"
    notes.append(counts_note(cells))
    return Table(
        f"ablation-{first.method}", title, [*keys, *tasks], rows, data, notes, labels=len(keys), pools=("arm",)
    )


def ablation_tables(cells: pd.DataFrame, scope: str) -> Iterator[Table]:
    """For the cells of one recipe and setting: a table for each method that ran with a switch both ways."""
    for _, of_method in cells[is_a_method(cells)].groupby("method", sort=False):
        if any(_switches(varied_settings(of_task)) for _, of_task in of_method.groupby("task")):
            yield _ablation(of_method, scope)
