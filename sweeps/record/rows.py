"""A study as one row a trial, and its counts."""

import contextlib
import csv
import io
import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sweeps.planning.cells import trial_identity
from sweeps.record import KEPT_STRETCH, STUDY_FORMAT
from sweeps.record.folder import is_locked
from sweeps.record.plans import StoredPlan
from sweeps.record.runs import Recorded, parsed, sentences
from sweeps.record.setup import SETUP, setup_text
from sweeps.record.store import Record
from sweeps.record.superseded import OUTDATED
from sweeps.record.trial_row import Row
from sweeps.record.twins import twin_warnings

LEADING = ("trial_id", "problem", "method", "statistic", "alpha", "seed", "recipe", "status", "l2re", "mae", "seconds")
COLUMNS = (
    *LEADING,
    "steps",
    "seconds_per_step",
    "held_out",
    "changes",
    "variant",
    "role",
    "cell_id",
    "context_id",
    "run_id",
    "format",
)
STATUSES = ("finished", "diverged", OUTDATED, "failed", "stopped", "missing")
VERDICT_RULE = "verdict_rule"
"""The column that marks the trials on which a comparison's verdicts rest. It holds the margin and the questions."""
DEPARTURES = "departures"
"""The column that says how an entry's comparison left the protocol of its track."""
RUNNING_FILE, LOCK_FILE = ".running.json", ".lock"


def result_row(recorded: Row, folder: Path, study: Iterable[Row] = ()) -> dict[str, Any]:
    """Return one trial as `train` returns it, with a warning for each twin that it has in its `study`."""
    row: dict[str, Any] = {**dict.fromkeys((*LEADING, "steps", "seconds_per_step")), **recorded, "out": str(folder)}
    warnings = [*sentences(row["warnings"]), *twin_warnings(recorded, study)]
    return row | {"steps": int(row["steps"] or 0), "warnings": warnings, "remarks": sentences(row["remarks"])}


def _with_swept_settings(rows: dict[str, Row], runs: Mapping[str, Recorded]) -> None:
    """A column for each setting that some trial changes. Where a figure has its name, it is `setting.<name>`."""
    changes = {key: row.changes | row.variant for key, row in rows.items()}
    swept = {name for key, changed in changes.items() if not rows[key].is_tuning for name in changed}
    taken = {*COLUMNS, *(column for row in rows.values() for column in row)}
    for trial_id, row in rows.items():
        given = {name: v if isinstance(v, str) else parsed(json.dumps(v)) for name, v in changes[trial_id].items()}
        params = runs[trial_id].params if trial_id in runs else {}
        given |= {name: parsed(params[name]) for name in swept & params.keys()}
        row |= {(f"setting.{name}" if name in taken else name): given[name] for name in swept & given.keys()}


def _was_given_up(row: Row) -> bool:
    return row.status == "stopped" and KEPT_STRETCH not in row


def _departures_by_cell(plan: StoredPlan) -> dict[str, str]:
    by_cell: dict[str, str] = {}
    for finding in plan.comparisons:
        if finding.get("departures"):
            by_cell |= dict.fromkeys(finding["cell_ids"], "; ".join(finding["departures"]))
    return by_cell


def trial_rows(record: Record) -> list[Row]:
    """A trial that a sweep asked for and that has no run is `missing`."""
    runs = record.standing()
    rows = {trial_id: Row(run.row | {SETUP: setup_text(run.params)}) for trial_id, run in runs.items()}
    for plan in record.plans().values():
        questions = len(plan.comparisons)
        # A cell that an earlier sweep recorded is shown as the contender that a comparison has since made of it.
        compared = {cell["cell_id"]: cell for cell, _ in plan.cells if questions}
        for row in rows.values():
            row.update(compared.get(row.cell_id, {}))
        departures = _departures_by_cell(plan)
        for cell, seeds in plan.cells:
            for seed in seeds:
                trial_id = trial_identity(cell["cell_id"], seed)
                if trial_id not in rows or _was_given_up(rows[trial_id]):
                    rows[trial_id] = Row({"trial_id": trial_id, **cell, "seed": seed, "status": "missing"})
                rows[trial_id]["role"] = "study"
                if questions:
                    rows[trial_id][VERDICT_RULE] = json.dumps({"margin": plan.margin, "questions": questions})
                if cell["cell_id"] in departures:
                    rows[trial_id][DEPARTURES] = departures[cell["cell_id"]]
    _with_swept_settings(rows, runs)
    order = ("recipe", "problem", "changes", "method", "statistic", "alpha", "variant", "cell_id")
    return sorted(
        (Row(row, format=STUDY_FORMAT) for row in rows.values()),
        key=lambda row: (*(str(row[key]) for key in order), row.seed),
    )


def as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value


def export(study: str | Path, *, tracking_uri: str | None = None, curves: str | Path | None = None) -> str:
    """The study as CSV, a row a trial, at full precision. Errors are fractions.

    Args:
        study: A study's folder or, with `tracking_uri`, its name.
        tracking_uri: An MLflow server.
        curves: Also write the training curves to this file. A report of NAME.csv reads NAME.curves.parquet beside it.
    """
    record = Record.open(study, tracking_uri)
    rows = trial_rows(record)
    if curves:
        from sweeps.record.curves import recorded_curves, write_curves  # noqa: PLC0415 (it loads pandas)

        write_curves(recorded_curves(record, [row["run_id"] for row in rows if "run_id" in row]), Path(curves))
    columns = [*COLUMNS, *sorted({key for row in rows for key in row} - set(COLUMNS))]
    writer = csv.DictWriter(text := io.StringIO(), columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        whole = {
            key: int(v)
            for key, v in row.items()
            if key.split(".")[0] in ("steps", "steps_to", "skipped_updates", "windows_used", "parameter_count")
        }
        writer.writerow({key: as_text(value) for key, value in (row | whole).items()})
    return text.getvalue()


def status(study: str | Path, *, tracking_uri: str | None = None) -> dict[str, Any]:
    """How many trials have each status, how many are running, and why any failed."""
    record = Record.open(study, tracking_uri)
    rows = trial_rows(record)
    running: set[str] = set()
    if record.folder and is_locked(record.folder / LOCK_FILE):
        with contextlib.suppress(OSError, ValueError):
            running = set(json.loads((record.folder / RUNNING_FILE).read_text()))
    counts = Counter(
        "running" if row.trial_id in running and row.status in STATUSES[2:] else row.status for row in rows
    )
    failures = {row.trial_id: row["message"] for row in rows if row.status == "failed"}
    return {
        "name": record.name,
        "trials": len(rows),
        **{key: counts[key] for key in (*STATUSES, "running")},
        "failures": failures,
    }
