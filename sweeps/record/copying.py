"""Copy trials into a study, from another study or from an export."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from dbpinn_core.scoring.result import Result
from dbpinn_core.support.arrays import Array
from sweeps.files.tracks import names_a_track, stored_export
from sweeps.planning.cells import Cell, Trial
from sweeps.record.columns import PROVENANCE, row_from_columns
from sweeps.record.curves import SUFFIX, read_curves
from sweeps.record.exports import read_export
from sweeps.record.outcome import OUTDATED
from sweeps.record.row import Row
from sweeps.record.run_writer import EndedTrial
from sweeps.record.session import Session, open_session
from sweeps.record.store import Record
from sweeps.record.stored_trial import MODEL_FILE, RESULT_FILE, RUN_FILES, TRIAL_FILE, StoredTrial

_ALIKE = 1e-6
"""A spreadsheet that saves an export again may round its errors by this much."""
_AT_ONCE = 200
"""So many trials' files are held in memory."""
_log = logging.getLogger("dbpinn")


class TrialSource:
    """Trials to copy: those of a study's folder, an open record, an export, or a track of the benchmark.

    Attributes:
        name: What messages call it.
        rows: By trial id, each trial that has ended, in whatever way.
        record: None for an export or a track.
    """

    def __init__(self, source: str | Path | Record) -> None:
        self.record: Record | None = None
        self.rows: dict[str, Row] = {}
        if isinstance(source, Record) or not (names_a_track(source) or Path(source).expanduser().is_file()):
            self.record = source if isinstance(source, Record) else Record.open(source)
            self.name = self.record.name
            self.rows = self.record.rows()
            return
        self.name = str(source)
        self._path = stored_export(self.name) if names_a_track(source) else Path(source).expanduser()
        self._export = read_export(self._path)
        self.rows = rows_of_export(self._export)

    def ended_trial(self, trial_id: str, role: str) -> EndedTrial:
        """Return one of its trials with all its files, to be recorded in this role. An export has no models."""
        row = self.rows[trial_id]
        if self.record:
            return _from_a_run(self.record, row, role)
        curves = self._curves_by_run.get(row.run_id or "", {})
        stored = _from_a_row(row, {name: values.tolist() for name, values in curves.items()})
        files = stored.files()
        if names_a_track(self.name):  # Its million points stay out of the database. Reports read them from the files.
            stored = replace(stored, result=stored.result.model_copy(update={"curves": {}}))
        return EndedTrial(stored, role, files)

    @cached_property
    def _curves_by_run(self) -> dict[str, dict[str, Array]]:
        """The curves beside an export that have any value, by run id and name."""
        path = self._path.with_suffix(SUFFIX)
        if not path.is_file():
            return {}
        table = read_curves(path, self._export)
        columns = {name: table[name].to_numpy() for name in table if name != "run_id"}
        curves = {}
        for run_id, lines in table.groupby("run_id").indices.items():
            of_run = {name: values[lines] for name, values in columns.items()}
            curves[run_id] = {name: values for name, values in of_run.items() if not np.isnan(values).all()}
        return curves


def rows_of_export(export: pd.DataFrame) -> dict[str, Row]:
    """Return, by trial id, the rows of an export that are not `missing`."""
    names = list(export.columns)
    rows = {}
    for values in export.to_numpy(dtype=object, na_value=None).tolist():
        row = row_from_columns(dict(zip(names, values, strict=True)))
        if row.status != "missing":
            rows[row.trial_id] = row
    return rows


def _from_a_run(record: Record, row: Row, role: str) -> EndedTrial:
    """Return a recorded trial with its files. Where those of its result are gone, its row stands in for them."""
    contents = {name: record.artifact(row.run_id, name) for name in RUN_FILES}
    files = {name: content for name, content in contents.items() if content}
    lacking = [name for name in (TRIAL_FILE, RESULT_FILE) if name not in files]
    stored = _from_a_row(row, record.curves(row.run_id)) if lacking else StoredTrial.read(files)
    has_had_a_model = row.status == "finished" and "held_out" in row.metrics and (stored.equations or lacking)
    if has_had_a_model and MODEL_FILE not in files:
        lacking.append(MODEL_FILE)
    if lacking:
        _log.warning(
            "Warning: %s lacks %s of trial %s, in the run %s. The trial is copied with what there is.",
            *(record.folder or record.name, " and ".join(lacking), row.trial_id, row.run_id),
        )
    return EndedTrial(stored, role, files | stored.files())


def _from_a_row(row: Row, curves: dict[str, list[float]]) -> StoredTrial:
    """Return a trial as far as its row tells of it."""
    named_options = {"statistic": row.statistic, "alpha": row.alpha}
    options = {name: value for name, value in named_options.items() if value is not None}
    settings = {**row.settings, "problem": row.problem, "method": row.method, "recipe": row.recipe}
    settings |= {"options": options, "stages": []}
    cell = Cell(id=row.cell_id, context=row.context_id, settings=settings, changes=row.changes, variant=row.variant)
    provenance = {name: row.provenance[name] for name in PROVENANCE if name in row.provenance}
    status, message, outdated = row.status, row.outcome.message, ""
    if status == OUTDATED:
        has_a_score = "held_out" in row.metrics or "l2re" in row.metrics
        status, message, outdated = "finished" if has_a_score else "diverged", "", message or OUTDATED
    result = Result(
        status=status,
        metrics=row.metrics,
        curves=curves,
        provenance=provenance | {"stages": row.stages},
        message=message,
        warnings=row.warnings,
        remarks=row.remarks,
    )
    return StoredTrial(Trial(cell, row.seed), result, outdated=outdated)


def copy_trials(source: TrialSource, session: Session, roles: Mapping[str, str] | None = None) -> int:
    """Copy trials into the study, and return how many. One that is done there stays as it is.

    Args:
        source: Where they come from.
        session: The study.
        roles: By trial id, the trials to copy and their roles. By default all are copied, in the roles that they have.
    """
    if roles is None:
        roles = {trial_id: row.role for trial_id, row in source.rows.items()}
    new = [trial_id for trial_id in roles if _is_new(source.rows[trial_id], session.recorder.row(trial_id))]
    for start in range(0, len(new), _AT_ONCE):
        batch = new[start : start + _AT_ONCE]
        session.recorder.add_all([source.ended_trial(trial_id, roles[trial_id]) for trial_id in batch])
    return len(new)


def _is_new(copy: Row, present: Row | None) -> bool:
    """Return whether a copy of a trial would tell a study more than the row that it has."""
    return present is None or not (present.is_done or present.status == copy.status)


def copy_study(source: Record, folder: Path) -> None:
    """Add a record's plans and trials to the study in `folder`."""
    with open_session(folder, source.name, None, None) as session:
        for name, plan in source.plans().items():
            session.record.write_plan(name, plan)
        copy_trials(TrialSource(source), session)


def is_same_result(first: Row, second: Row) -> bool:
    """Return whether two copies of a trial have the same error, but for a spreadsheet's rounding."""
    return max(first.error, second.error) <= (1 + _ALIKE) * min(first.error, second.error)


def add_models(source: TrialSource, session: Session) -> None:
    """Give the source's files to trials that the study has with the same result and no model, as from an export."""
    if source.record is None:
        return
    for trial_id, row in source.rows.items():
        present = session.recorder.row(trial_id)
        if not (present and present.status == row.status == "finished" and is_same_result(present, row)):
            continue
        if session.record.artifact(present.run_id, MODEL_FILE) is None:
            files = source.ended_trial(trial_id, present.role).files
            if MODEL_FILE in files:
                session.recorder.writer.complete(present, files)
