"""Merge studies, and drop trials from one."""

import logging
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.names import LONGEST
from sweeps.planning.cells import trial_identity
from sweeps.record import plugin_copies
from sweeps.record.copying import TrialSource, add_models, copy_trials, is_same_result
from sweeps.record.rows import trial_rows
from sweeps.record.runs import parsed
from sweeps.record.session import Session, opened
from sweeps.record.store import Record
from sweeps.record.trial_row import DONE, Row


def _count_conflicts(source: TrialSource, session: Session) -> int:
    here = {key: run.row for key, run in session.record.standing().items() if run.status in DONE}
    both = [key for key, row in source.rows.items() if key in here and row.is_done]
    return sum(not is_same_result(here[key], source.rows[key]) for key in both)


def _copy_plans(record: Record, session: Session) -> None:
    """A plan whose name another sweep has taken gets a longer one."""
    present = session.record.plans()
    for name, plan in record.plans().items():
        is_taken = name in present and present[name] != plan
        session.record.write_plan(f"{name[: LONGEST - 9]}-{digest(plan.model_dump())[:8]}" if is_taken else name, plan)
    if record.folder and (copies := record.folder / plugin_copies.FOLDER).is_dir():
        shutil.copytree(copies, session.folder / plugin_copies.FOLDER, dirs_exist_ok=True)


def merge(sources: Sequence[str | Path], *, out: str | Path) -> dict[str, int]:
    """Copy the trials of studies and exports into one study, each trial once. Returns the counts `copied` and `trials`.

    Args:
        sources: Studies' folders, and files from `export`. They are not changed. An export brings no models.
        out: A new study's folder, or one to add to.

    Examples:
        >>> merge(["results/laptop", "results/cluster"], out="results/all")  # doctest: +SKIP
    """
    folder = Path(out).expanduser().absolute()
    given = [Path(source).expanduser() for source in ([sources] if isinstance(sources, str | Path) else sources)]
    opened_sources, copied = [TrialSource(path) for path in given if path.resolve() != folder.resolve()], 0
    with opened(folder, "merged", None, None) as session:
        for source in opened_sources:
            if conflicts := _count_conflicts(source, session):
                logging.getLogger("dbpinn").warning(
                    "Warning: %s holds %d trial(s) with another result than an earlier source, which is kept.",
                    *(source.name, conflicts),
                )
            add_models(source, session)
            copied += copy_trials(source, session)
            if source.record:
                _copy_plans(source.record, session)
        return {"copied": copied, "trials": len(session.record.standing())}


def _is_equal(stored: Any, wanted: Any) -> bool:
    """A setting is stored as text. Numbers are equal by their values, and all else by its spelling."""
    if isinstance(wanted, bool):
        return str(stored).lower() == str(wanted).lower()
    if isinstance(wanted, int | float):
        return bool(parsed(str(stored)) == wanted)
    return bool(stored == wanted or (stored is not None and str(stored) == wanted))


def _meant(wanted: Any, stored: set[str]) -> Any:
    """DB means db, if that can mean nothing else. A name with capitals must be spelled as it is."""
    if isinstance(wanted, str) and {name for name in stored if name.lower() == wanted.lower()} == {wanted.lower()}:
        return wanted.lower()
    return wanted


def _chosen(record: Record, only: Mapping[str, Any]) -> list[Row]:
    """Unlike a sweep's --only, a trial that lacks a key is not chosen: nothing goes that was not named."""
    if not only:
        raise InputError("drop needs --only KEY=VALUE, such as --only method=mine.")
    runs, rows = record.standing(), trial_rows(record)
    rows = [Row({**runs[row.trial_id].params, **row}) if row.trial_id in runs else row for row in rows]
    chosen = rows
    for key, values in only.items():
        if not any(key in row for row in rows):
            raise InputError(f"--only {key}: {unknown_name('key', key, {name for row in rows for name in row})}")
        stored = {str(row[key]) for row in rows if key in row}
        wanted = [_meant(value, stored) for value in (values if isinstance(values, list | tuple) else [values])]
        chosen = [row for row in chosen if key in row and any(_is_equal(row[key], value) for value in wanted)]
        if not chosen:
            raise InputError(f"--only {key}={values} leaves no trial of {record.name}. Nothing was dropped.")
    return chosen


def drop(study: str | Path, *, only: Mapping[str, Any], confirm: Callable[[list[Row]], bool] | None = None) -> int:
    """Take trials out of a study, and return how many. Their runs stay among MLflow's deleted runs, with their files.

    Args:
        study: A study's folder.
        only: The values that a trial must have, such as {"method": "mine", "seed": [0, 1]}.
        confirm: It is shown the trials' rows first, and nothing is dropped unless it returns True.

    Examples:
        >>> drop("results/compare", only={"method": "mine"})  # doctest: +SKIP
    """
    record = Record.open(study)
    rows = _chosen(record, only)
    if confirm and not confirm(rows):
        return 0
    ids = {row.trial_id for row in rows}
    with opened(Path(study).expanduser().absolute(), record.name, None, None) as session:
        for run in (run for trial_id in ids for run in session.recorder.known.get(trial_id, [])):
            session.record.retire(run)
        for name, plan in session.record.plans().items():
            left = [(c, [s for s in seeds if trial_identity(c["cell_id"], s) not in ids]) for c, seeds in plan.cells]
            if left != plan.cells:  # Verdicts that rested on those trials go with them.
                cells = [(cell, seeds) for cell, seeds in left if seeds]
                session.record.write_plan(name, plan.model_copy(update={"cells": cells, "comparisons": []}))
    return len(ids)
