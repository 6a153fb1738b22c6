"""What a sweep ends with: a plain table for each recipe, and what to know about its numbers."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from analysis.loading.study import HELD_OUT
from analysis.loading.whole_study import studied
from analysis.naming.labels import scope
from analysis.statistics.summary import summarize
from analysis.tables.entries import cell_entry, shortfalls
from analysis.tables.notation import plain, scientific
from analysis.tables.table import Entry, Subject, Table
from sweeps.record import twins
from sweeps.record.columns import sentences
from sweeps.verdict.wording import counted, listed

_MOST_NAMED = 3


class Note(NamedTuple):
    text: str
    subject: Subject


def _worst_field(cell: pd.Series) -> str:
    """Return the field whose mean error is nearest the cell's. Empty where the problem has only one."""
    distances = {}
    for key, mean in cell.items():
        if key.startswith("l2re.") and key.endswith("_mean") and pd.notna(mean):
            distances[key.removeprefix("l2re.").removesuffix("_mean")] = abs(mean - cell.error_mean)
    return min(distances, key=distances.__getitem__, default="")


def _error(cell: pd.Series) -> str:
    remarks = [*shortfalls(cell), HELD_OUT] if cell.metric == HELD_OUT else shortfalls(cell)
    return cell_entry(cell, "error", mark=f" ({', '.join(remarks)})" if remarks else "").text


def overview(trials: pd.DataFrame) -> Iterator[Table]:
    for recipe, cells in summarize(trials).groupby("recipe"):
        varied = cells.setting.nunique() > 1
        rows = [
            {
                "Problem": f"{cell.task}, {cell.setting}" if varied and cell.setting else cell.task,
                "Method": cell.arm,
                "L2RE" if (cells.metric != HELD_OUT).any() else "Score": _error(cell),
                "Worst field": _worst_field(cell),
                "MAE": scientific(cell.mae_mean, cell.mae_std) if pd.notna(cell.mae_mean) else "",
                "Seconds": plain(cell.comparable_seconds_mean),
                "Seeds": str(cell.finished),
                "Not converged": str(cell.not_converged or ""),
            }
            for _, cell in cells.iterrows()
        ]
        header = [name for name in rows[0] if any(row[name] for row in rows)]
        where = scope(recipe, "" if varied else cells.setting.iloc[0])
        title = f"Mean ± standard deviation, {where}. Errors are fractions."
        yield Table("overview", title, header, [[Entry(row[name]) for name in header] for row in rows], cells)


def _not_converged(task: str, trials: pd.DataFrame) -> Note:
    stuck = trials[trials.converged == 0]
    counts = stuck.groupby("arm", sort=False).size().sort_values(ascending=False, kind="stable")
    named = [f"{count} of {(trials.arm == arm).sum()} trials of {arm}" for arm, count in counts.items()]
    if len(named) > _MOST_NAMED + 1:
        named[_MOST_NAMED:] = [
            f"{counted(counts.iloc[_MOST_NAMED:].sum(), 'trial')} of {len(named) - _MOST_NAMED} other methods"
        ]
    text = f"Warning about {task}: {listed(named)} did not converge."
    terms = stuck[[column for column in stuck if column.startswith("held_out.")]].dropna(how="all")
    if terms.size:
        text += f" The term that stayed largest was mostly '{terms.idxmax(axis=1).mode()[0].partition('.')[2]}'."
    return Note(text, Subject(task))


def _twin_notes(task: str, trials: pd.DataFrame) -> list[Note]:
    """Name the cells that made the very same predictions on every seed that they share."""
    finished = trials[trials.status == "finished"]
    seeds_of = finished.groupby("cell_id").seed.agg(set).to_dict()
    shown = finished[["cell_id", "arm", "setting", *twins.COLUMNS]].to_dict("records")
    alike_on: dict[tuple[str, ...], set[int]] = defaultdict(set)
    for group in twins.groups_of_twins(shown):
        alike_on[tuple(trial["cell_id"] for trial in group)].add(group[0]["seed"])
    names = {t["cell_id"]: f"{t['arm']} with {t['setting']}" if t["setting"] else t["arm"] for t in shown}
    notes = []
    for cells, seeds in alike_on.items():
        if seeds == set.intersection(*(seeds_of[cell] for cell in cells)):
            named = listed([names[cell] for cell in cells])
            text = f"Warning about {task}: {named} made the very same predictions, so {twins.NO_EFFECT}."
            notes.append(Note(text, Subject(task)))
    return notes


def overview_notes(trials: pd.DataFrame) -> list[Note]:
    """Return what to know about each problem's numbers: how it was scored, and the warnings about its trials."""
    notes = []
    for task, of_task in studied(trials).groupby("task", sort=False):
        texts = [f"{task}: {remark}" for text in of_task.remarks for remark in sentences(text)]
        doubts = (doubt for text in of_task.warnings for doubt in sentences(text))
        texts += [f"Warning about {task}: {doubt}" for doubt in doubts if not doubt.startswith("Not converged")]
        if outdated := (of_task.status == "outdated").sum():
            texts.append(
                f"Warning about {task}: {outdated} stored trial(s) are outdated, since their L-BFGS stalled on "
                "rounding. They count in no figure. The sweep runs them again."
            )
        for _, compared in of_task.groupby("context_id", sort=False):
            if (compared.groupby("seed").device.nunique() > 1).any():  # Comparisons are paired by seed.
                texts.append(
                    f"Warning about {task}: trials that are compared ran on different kinds of device "
                    f"({', '.join(sorted(compared.device.dropna().unique()))}), so their seconds cannot be compared, "
                    "and their rounding differs."
                )
        notes += [Note(text, Subject(task)) for text in dict.fromkeys(texts)]
        notes += _twin_notes(task, of_task)
        if (of_task.converged == 0).any():
            notes.append(_not_converged(task, of_task))
    return notes
