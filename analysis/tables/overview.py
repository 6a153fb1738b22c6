"""What a sweep ends with: a plain table for each recipe, and what to know about its numbers."""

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
from sweeps.comparing.wording import counted, listed
from sweeps.record.runs import sentences

_MOST_NAMED = 3


class Note(NamedTuple):
    text: str
    subject: Subject


def _worst_field(cell: pd.Series) -> str:
    means = {
        key.removeprefix("l2re.").removesuffix("_mean"): value
        for key, value in cell.items()
        if key.startswith("l2re.") and key.endswith("_mean") and pd.notna(value)
    }
    return f"{scientific(cell.l2re_worst_mean)} ({max(means, key=means.__getitem__)})" if means else ""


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


def overview_notes(trials: pd.DataFrame) -> list[Note]:
    """For each problem: how it was scored, the doubts about it, which trials did not converge, and mixed devices."""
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
        if (of_task.converged == 0).any():
            notes.append(_not_converged(task, of_task))
    return notes
