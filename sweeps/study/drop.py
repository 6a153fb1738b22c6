"""Take trials out of a study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.planning.cells import trial_identity
from sweeps.record.columns import as_column_value, decoded, export_lines
from sweeps.record.plans import StoredPlan
from sweeps.record.row import Row
from sweeps.record.rows import trial_rows
from sweeps.record.session import open_session
from sweeps.record.store import Record


def drop_trials(folder: Path, name: str, dropped: set[str]) -> None:
    """Take the trials with these ids out of the study `name` in `folder`, and out of its plans."""
    with open_session(folder, name, None, None) as session:
        for trial_id in dropped:
            session.recorder.retire(trial_id)
        for sweep_name, plan in session.record.plans().items():
            smaller = _without(plan, dropped)
            if smaller != plan:
                session.record.write_plan(sweep_name, smaller)


def _without(plan: StoredPlan, dropped: set[str]) -> StoredPlan:
    """Return the plan without these trials. If it had any of them, its verdicts go too."""
    cells = []
    for cell, seeds in plan.cells:
        cells.append((cell, [seed for seed in seeds if trial_identity(cell["cell_id"], seed) not in dropped]))
    if cells == plan.cells:
        return plan
    return plan.model_copy(update={"cells": [(cell, seeds) for cell, seeds in cells if seeds], "comparisons": []})


def chosen_trials(record: Record, only: Mapping[str, Any]) -> list[Row]:
    """Return the trials that have all these values. One that lacks a key is not chosen: only what is named goes."""
    if not only:
        raise InputError("drop needs --only KEY=VALUE, such as --only method=mine.")
    rows = trial_rows(record)
    values = {}
    for row, columns in zip(rows, export_lines(rows), strict=True):
        values[row.trial_id] = {name: as_column_value(value) for name, value in row.settings.items()} | columns
    chosen = rows
    for key, given in only.items():
        stored = {trial_id: known[key] for trial_id, known in values.items() if key in known}
        if not stored:
            raise InputError(f"--only {key}: {unknown_name('key', key, set().union(*values.values()))}")
        spellings = {str(value) for value in stored.values()}
        wanted = [_meant(value, spellings) for value in (given if isinstance(given, list | tuple) else [given])]
        matching = {trial_id for trial_id, value in stored.items() if _is_among(value, wanted)}
        chosen = [row for row in chosen if row.trial_id in matching]
        if not chosen:
            raise InputError(f"--only {key}={given} leaves no trial of {record.name}. Nothing was dropped.")
    return chosen


def _meant(wanted: Any, spellings: set[str]) -> Any:
    """Return the value that the user means: DB means db, unless a stored name has capitals too."""
    if isinstance(wanted, str) and {name for name in spellings if name.lower() == wanted.lower()} == {wanted.lower()}:
        return wanted.lower()
    return wanted


def _is_among(stored: Any, wanted: list[Any]) -> bool:
    return any(_is_equal(stored, value) for value in wanted)


def _is_equal(stored: Any, wanted: Any) -> bool:
    """Return whether a column has a value. Numbers are equal by their values, and all else by its spelling."""
    if isinstance(wanted, bool):
        return str(stored).lower() == str(wanted).lower()
    if isinstance(wanted, int | float):
        return bool(as_column_value(decoded(stored)) == wanted)
    return bool(stored == wanted or (stored is not None and str(stored) == wanted))
