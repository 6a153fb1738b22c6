"""A cell's mean and deviation as an entry of a table."""

import math

import pandas as pd

from analysis.loading.joining import UNRECORDED
from analysis.loading.study import HELD_OUT, WORST_FIELD
from analysis.loading.whole_study import ended
from analysis.naming.earlier import unnamed_values
from analysis.naming.settings import spelled
from analysis.statistics.speed import has_a_time_budget, ran_side_by_side
from analysis.statistics.summary import NAMING, SHORTFALLS
from analysis.tables.notation import DASH, Notation, scientific
from analysis.tables.table import Bid, Entry, Subject, counts_note
from sweeps.record.columns import LAUNCH
from sweeps.verdict.wording import problems_phrase

BOLD_NOTE = (
    "The lowest mean is bold, unless one of its trials diverged or crashed, or it or the runner-up has only one seed."
)
_NO_SECONDS = "their seconds cannot be compared and are not shown"
_ERRORS = ("error", "l2re")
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

    It is bold if it is the lowest of its `rivals`, none of its trials broke down, and neither it nor the runner-up
    rests on one seed. `mark` follows the figure, in place of the count of the trials that fell short.
    """
    if cell is None:
        return Entry(DASH)
    mean = cell[f"{figure}_mean"]
    if mark is None:
        counts = shortfalls(cell)
        if figure in _ERRORS and cell.not_converged:
            counts.append(f"{cell.not_converged} not converged")
        mark = f" ({', '.join(counts)})" if counts else ""
    text = notation(mean, cell[f"{figure}_std"]) + mark
    if rivals is None or cell.broke_down or math.isnan(mean):
        return Entry(text, link=cell.cell_id, subject=subject_of(cell))
    lowest = rivals[rivals.broke_down == 0].dropna(subset=f"{figure}_mean").nsmallest(2, f"{figure}_mean")
    is_best = len(rivals) > 1 and mean == lowest[f"{figure}_mean"].iloc[0] and lowest.finished.min() > 1
    bid = Bid(f"{cell.context_id} {figure}", mean, bool(cell.finished > 1))
    return Entry(text, bool(is_best), cell.cell_id, subject_of(cell), bid)


def first_where(cells: pd.DataFrame, column: str, value: str) -> pd.Series | None:
    found = cells[cells[column] == value]
    return found.iloc[0] if len(found) else None


def figures_data(cells: pd.DataFrame, *figures: str) -> pd.DataFrame:
    """What the table's CSV holds."""
    columns = [f"{name}_{figure}" for name in figures for figure in ("mean", "std")]
    return cells[[*NAMING[:-3], *columns, "finished", *SHORTFALLS, "cell_id"]]


def defaults_notes(cells: pd.DataFrame) -> list[str]:
    return [f"Unless its row says otherwise, {name} has {spelled(v)}." for name, v in unnamed_values(cells).items()]


def seconds_note(trials: pd.DataFrame) -> str:
    """Why the seconds that a table shows can be compared, and why any are left out."""
    trials = ended(trials)
    together, is_budgeted = ran_side_by_side(trials), has_a_time_budget(trials)
    apart = trials[~together.groupby(trials.context_id).transform("any")]
    notes = []
    if together.any():
        is_recorded = ~trials[LAUNCH][together].str.startswith(UNRECORDED)
        how = "in one command" if is_recorded.all() else "in one study (its record does not say whether in one command)"
        notes.append(f"Seconds are the training time of seeds whose trials all ran {how}, on one kind of device.")
    if len(apart):
        tasks = problems_phrase(list(apart.task.unique()))
        so = "the same seconds bought different amounts of work" if is_budgeted[apart.index].all() else _NO_SECONDS
        notes.append(f"On {tasks}, the methods ran in different commands or on different machines, so {so}.")
    return " ".join(notes)


def means_notes(cells: pd.DataFrame) -> list[str]:
    notes = [
        f"Mean ± sample standard deviation of the finished trials. {BOLD_NOTE} "
        "L2RE is a fraction, and MAE is in the field's own units.",
        *defaults_notes(cells),
        counts_note(cells),
    ]
    if (cells.metric == WORST_FIELD).any():
        notes.append("Where a problem has several fields, a trial's error is the L2RE of its worst.")
    if (cells.metric == HELD_OUT).any():
        notes.append(_HELD_OUT_NOTE)
    return notes
