"""Find the settings that a sweep varies for one method.

Those that are true or false make an ablation table. Those that are numbers make a sensitivity plot.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.naming.names import option_text, with_details
from analysis.naming.settings import all_settings, changed_settings, design_of, is_number, own_options, value_text

Values = dict[str, Any]
"""By setting."""


@dataclass(frozen=True)
class Ablation:
    """The cells of one method that differ in its switches."""

    keys: list[str]
    """The settings in which they differ."""
    values: dict[str, list[Any]]
    """By cell id, its value of each."""
    held: Values
    """What they all have, of the settings that the method's other cells vary."""


@dataclass(frozen=True)
class GridLine:
    """Cells of one method on one problem that differ only in one number."""

    key: str
    values: pd.Series
    """Of that setting, in rising order and indexed by cell id."""
    problem: str
    name: str
    """The method's, with what sets this line apart from its others."""
    colour: str
    is_own: bool

    @property
    def setting_name(self) -> str:
        """The setting in words, such as "α" or "update every"."""
        return {"alpha": "α", "lr_factor": "the learning rate's factor"}.get(self.key) or option_text(self.key, True)


def _varied(cells: Sequence[Any]) -> list[Values]:
    """Return each cell's value of the settings in which the cells of some problem differ, with defaults filled in."""
    keys: Values = {}
    for cell in cells:
        keys |= own_options(cell) | changed_settings(cell)
    settings = [all_settings(cell) for cell in cells]
    varied = []
    for key in keys:
        pairs = {(cell.task, value_text(values.get(key))) for cell, values in zip(cells, settings, strict=True)}
        if len(pairs) > len({problem for problem, _ in pairs}):
            varied.append(key)
    return [{key: values.get(key) for key in varied} for values in settings]


def _switches(varied: Sequence[Values]) -> list[str]:
    """Return the keys that are true in some cells and false in others."""
    if not varied:
        return []
    switches = []
    for key in varied[0]:
        if {value_text(values[key]) for values in varied} >= {"true", "false"}:
            switches.append(key)
    return switches


def ablation_of(cells: pd.DataFrame) -> Ablation | None:
    """Return the ablation among one method's cells of one setting, or None if no switch ran both ways.

    Its other options are at their defaults, if the switches were varied there.
    """
    rows = [cell for cell in cells.itertuples() if not design_of(cell)]
    everything = _varied(rows)
    switches = _switches(everything)
    if not switches:
        return None
    plain = [cell for cell in rows if changed_settings(cell).keys() & everything[0].keys() <= set(switches)]
    chosen = plain if set(_switches(_varied(plain))) == set(switches) else rows
    varied = _varied(chosen)
    keys = [key for key in varied[0] if key not in switches] + switches
    values = {cell.cell_id: [own[key] for key in keys] for cell, own in zip(chosen, varied, strict=True)}
    first = all_settings(chosen[0])
    return Ablation(keys, values, {key: first[key] for key in everything[0] if key not in keys and key in first})


def _lines_of(cells: Sequence[Any]) -> Iterator[GridLine]:
    """Yield the lines among the cells of one method on one problem."""
    varied = _varied(cells)
    for key in varied[0]:
        along: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
        first_of: dict[tuple[str, ...], Any] = {}
        for cell, values in zip(cells, varied, strict=True):
            if is_number(values[key]):
                held = tuple(option_text(k, value) for k, value in values.items() if k != key and value is not None)
                along[held][cell.cell_id] = values[key]
                first_of.setdefault(held, cell)
        for held, by_cell in along.items():
            line = pd.Series(by_cell, dtype=float).sort_values()
            first = first_of[held]
            if len(line) > 1 and line.is_unique:
                yield GridLine(key, line, first.task, with_details(first.method_name, held), first.colour, first.is_own)


def grid_lines(trials: pd.DataFrame) -> Iterator[GridLine]:
    """Yield every line of the grid of one recipe's trials."""
    groups = defaultdict(list)
    for cell in trials.drop_duplicates("cell_id").itertuples():
        groups[cell.task, cell.method].append(cell)
    for cells in groups.values():
        if len(cells) > 1:
            yield from _lines_of(cells)
