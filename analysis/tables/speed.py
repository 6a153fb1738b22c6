"""The table of seconds to a target error."""

import math

import pandas as pd

from analysis.tables.entries import seconds_note
from analysis.tables.notation import plain
from analysis.tables.table import Entry, Subject, Table


def _header_and_rows(timed: pd.DataFrame) -> tuple[list[str], list[list[Entry]]]:
    medians = timed.groupby(["arm", "task"], sort=False).seconds.median()
    targets = timed.groupby("task", sort=False).target.first()

    def entry(arm: str, task: str) -> Entry:
        seconds = medians.get((arm, task), math.nan)
        text = "not reached" if math.isinf(seconds) else plain(seconds, digits=2)
        return Entry(text, subject=Subject(task, (arm,)))

    rows = [[Entry(arm), *(entry(arm, task) for task in targets.index)] for arm in timed.arm.unique()]
    return ["Method", *(f"{task}, to {target:g}" for task, target in targets.items())], rows


def seconds_table(timed: pd.DataFrame, trials: pd.DataFrame, scope: str) -> Table:
    """`timed` is from `seconds_to_target`."""
    notes = ["Medians over the seeds. A problem's target is the lowest recorded level that half of its trials reach."]
    notes.append(seconds_note(trials))
    title = f"Seconds to a target error, {scope}"
    return Table("seconds-to-target", title, *_header_and_rows(timed), timed, notes, pools=("arm",))


def units_table(timed: pd.DataFrame, scope: str) -> Table:
    """`timed` is from `units_to_fixed_target`."""
    notes = ["Medians over the seeds, in units of a calibration trial that is timed just before each trial."]
    data = timed.rename(columns={"seconds": "units"})
    return Table("time-to-target", f"Time to the fixed targets, {scope}", *_header_and_rows(timed), data, notes)
