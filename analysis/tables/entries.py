"""A cell's mean and deviation as an entry of a table."""

import math

import pandas as pd

from analysis.loading.study import HELD_OUT
from analysis.statistics.summary import NAMING, SHORTFALLS
from analysis.tables.notation import DASH, Notation, scientific
from analysis.tables.table import Bid, Entry, Subject, counts_note

_HELD_OUT_NOTE = (
    "Where a problem has no reference, the held-out score stands in: "
    "normalised errors of its equations and conditions on unseen points."
)


def subject_of(cell: pd.Series) -> Subject:
    return Subject(cell.task, (cell.arm,), cell.setting)


def shortfalls(cell: pd.Series) -> list[str]:
    """Such as ["1 diverged", "2 missing"]."""
    return [f"{cell[name]} {name}" for name in SHORTFALLS if cell[name]]


def cell_entry(
    cell: pd.Series | None,
    figure: str,
    rivals: pd.DataFrame | None = None,
    notation: Notation = scientific,
    mark: str | None = None,
) -> Entry:
    """A dash for a cell that has not run.

    It is bold if it is the lowest of its `rivals` and none of its trials diverged. `mark` follows the figure, in place
    of the count of the trials that fell short.
    """
    if cell is None:
        return Entry(DASH)
    mean = cell[f"{figure}_mean"]
    if mark is None:
        counts = shortfalls(cell)
        if figure == "error" and cell.not_converged:
            counts.append(f"{cell.not_converged} not converged")
        mark = f" ({', '.join(counts)})" if counts else ""
    text = notation(mean, cell[f"{figure}_std"]) + mark
    if rivals is None or cell.diverged or math.isnan(mean):
        return Entry(text, link=cell.cell_id, subject=subject_of(cell))
    lowest = rivals[rivals.diverged == 0][f"{figure}_mean"].min()
    bid = Bid(f"{cell.context_id} {figure}", mean)
    return Entry(text, bool(len(rivals) > 1 and mean == lowest), cell.cell_id, subject_of(cell), bid)


def first_where(cells: pd.DataFrame, column: str, value: str) -> pd.Series | None:
    found = cells[cells[column] == value]
    return found.iloc[0] if len(found) else None


def figures_data(cells: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """What the table's CSV holds."""
    columns = [f"{name}_{figure}" for name in figures for figure in ("mean", "std")]
    return cells[[*NAMING[:-3], *columns, "finished", *SHORTFALLS, "cell_id"]]


def means_notes(cells: pd.DataFrame) -> list[str]:
    notes = [
        "Mean ± sample standard deviation of the finished trials. The best without a diverged trial is bold. "
        "L2RE is a fraction, and MAE is in the field's own units.",
        counts_note(cells),
    ]
    if (cells.metric == HELD_OUT).any():
        notes.append(_HELD_OUT_NOTE)
    return notes
