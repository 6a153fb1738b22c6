"""Copy trials into a study, from another study or from an export."""

import json
import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from dbpinn_core.scoring.result import Result
from dbpinn_core.support.arrays import Array
from sweeps.files.tracks import names_a_track, stored_export
from sweeps.planning.cells import Cell
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import PROVENANCE, row_from_columns
from sweeps.record.curves import SUFFIX, read_curves
from sweeps.record.exports import read_export
from sweeps.record.outcome import DONE, OUTDATED
from sweeps.record.row import Row
from sweeps.record.runs import RUN_FILES, best_of, unpack
from sweeps.record.session import Session, opened
from sweeps.record.store import EndedTrial, Record
from sweeps.record.superseded import has_stalled

MODEL = "model.pt"
_ALIKE = 1e-6
_AT_ONCE = 200
"""Trials whose files are held in memory."""


def _rows_of_an_export(path: Path) -> dict[str, Row]:
    frame = read_export(path)
    names = list(frame.columns)
    rows = {}
    for values in frame.to_numpy(dtype=object, na_value=None).tolist():
        columns = dict(zip(names, values, strict=True))
        if columns["status"] not in ("missing", OUTDATED) and not has_stalled(columns):
            rows[columns["trial_id"]] = row_from_columns(columns)
    return rows


class TrialSource:
    """A study's folder, an export, a track of the benchmark, or a record that is open."""

    def __init__(self, source: str | Path | Record) -> None:
        self.record: Record | None = None
        self.rows: dict[str, Row]
        """By trial id."""
        if names_a_track(source):
            self.name, self._path = str(source), stored_export(str(source))
            self.rows = _rows_of_an_export(self._path) if self._path.exists() else {}
        elif isinstance(source, Record) or not Path(source).is_file():
            self.record = source if isinstance(source, Record) else Record.open(source)
            self.name, self.rows = self.record.name, self.record.rows()
        else:
            self.name, self._path = str(source), Path(source)
            self.rows = _rows_of_an_export(self._path)

    @cached_property
    def _curves(self) -> dict[str, dict[str, Array]]:
        """Of an export: by run and name, the curves that have any value."""
        path = self._path.with_suffix(SUFFIX)
        if not path.is_file():
            return {}
        table = read_curves(path)
        columns = {name: table[name].to_numpy() for name in table if name != "run_id"}
        curves = {}
        for run_id, rows in table.groupby("run_id").indices.items():
            of_run = {name: values[rows] for name, values in columns.items()}
            curves[run_id] = {name: values for name, values in of_run.items() if not np.isnan(values).all()}
        return curves

    def files(self, trial_id: str) -> dict[str, bytes]:
        row = self.rows[trial_id]
        if self.record:
            return self._files_of_a_run(self.record, row)
        curves = self._curves.get(row.run_id or "", {})
        return _files_of_a_row(row, {name: values.tolist() for name, values in curves.items()})

    def _files_of_a_run(self, record: Record, row: Row) -> dict[str, bytes]:
        """Where the files of a result are gone, the database still has its figures."""
        files = {name: content for name in RUN_FILES if (content := record.artifact(row.run_id, name))}
        about = json.loads(files.get("trial.json", "{}"))
        if (
            about and (cell := Cell(**about["cell"])).stored_settings != cell.unmasked
        ):  # An earlier release kept secrets.
            files["trial.json"] = json.dumps(about | {"cell": cell.model_dump()}, indent=1).encode()
        is_from_an_export = about.get("equations") == []
        had_a_model = row.status == "finished" and not is_from_an_export and "held_out" in row.metrics
        needed = ["trial.json", "result.json", *([MODEL] if had_a_model else [])]
        if lacking := [name for name in needed if name not in files]:
            logging.getLogger("dbpinn").warning(
                "Warning: %s lacks %s of trial %s, in the run %s. The trial is copied with what there is.",
                *(record.folder or self.name, " and ".join(lacking), row.trial_id, row.run_id),
            )
            return _files_of_a_row(row, {}) | files
        return files


def _files_of_a_row(row: Row, curves: dict[str, list[float]]) -> dict[str, bytes]:
    """An export has no model. One of an earlier release has only the settings that tell its cells apart."""
    options = {key: value for key, value in (("statistic", row.statistic), ("alpha", row.alpha)) if value is not None}
    named = {"problem": row.problem, "method": row.method, "recipe": row.recipe}
    settings = named | {"options": options, "stages": []} | dict(row.settings)
    cell = Cell(id=row.cell_id, context=row.context_id, settings=settings, changes=row.changes, variant=row.variant)
    provenance = {key: row.provenance[key] for key in PROVENANCE if key in row.provenance}
    result = Result(
        status=row.status,
        metrics=row.metrics,
        curves=curves,
        provenance=provenance | {"stages": row.stages},
        message=row.outcome.message,
        warnings=row.warnings,
        remarks=row.remarks,
    )
    about = {"format": STUDY_FORMAT, "cell": cell.model_dump(), "seed": row.seed, "equations": []}
    return {"trial.json": json.dumps(about).encode(), "result.json": result.model_dump_json().encode()}


def copy_trials(source: TrialSource, session: Session, roles: Mapping[str, str] | None = None) -> int:
    """Those in `roles`, or else all. One that is done in the study stays as it is. Returns how many were copied."""
    if roles is None:
        roles = {key: row.role for key, row in source.rows.items()}
    new = [key for key in roles if session.recorder.status(key) not in (*DONE, source.rows[key].status)]
    charted = not names_a_track(source.name)  # Its million points stay in its files, for reports.
    for start in range(0, len(new), _AT_ONCE):
        ended = []
        for key in new[start : start + _AT_ONCE]:
            files = source.files(key)
            trial, result = unpack(files)
            shown = result if charted else result.model_copy(update={"curves": {}})
            ended.append(EndedTrial(trial, roles[key], shown, files))
        session.recorder.add_all(ended)
    return len(new)


def copy_study(source: Record, folder: Path) -> None:
    """Add a record's plans and trials to the study in `folder`."""
    with opened(folder, source.name, None, None) as session:
        for name, plan in source.plans().items():
            session.record.write_plan(name, plan)
        copy_trials(TrialSource(source), session)


def is_same_result(first: Row, second: Row) -> bool:
    errors = first.error, second.error
    return max(errors) <= (1 + _ALIKE) * min(errors)


def add_models(source: TrialSource, session: Session) -> None:
    """Give the source's files to trials that the study has with the same result and no model, as from an export."""
    if source.record is None:
        return
    for key, row in source.rows.items():
        run = best_of(session.recorder.known.get(key, []))
        is_alike = run and run.status == row.status == "finished" and is_same_result(run, row)
        if not run or not is_alike or session.record.artifact(run.run_id, MODEL):
            continue
        if MODEL in (files := source.files(key)):
            session.record.complete(str(run.run_id), files)
