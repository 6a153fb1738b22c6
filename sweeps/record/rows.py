"""A study as one row for each trial: those that its record holds, and those that its sweeps still lack."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sweeps.planning.cells import trial_identity
from sweeps.record import KEPT_STRETCH
from sweeps.record.columns import LEADING, columns_of, row_from_columns
from sweeps.record.plans import StoredPlan
from sweeps.record.row import STUDY_ROLE, Row
from sweeps.record.store import Record
from sweeps.record.twins import twin_warnings
from sweeps.verdict.rule import MARGIN, Rule


def trial_rows(record: Record) -> list[Row]:
    """Return a row for each trial of a study, in the order of an export.

    A trial that a sweep asked for and that has no result is `missing`.
    """
    rows = record.rows()
    for plan in record.plans().values():
        if plan.comparisons:
            rows = _as_contenders_of(plan, rows)
        rows |= _planned_rows(plan, rows)
    return sorted(rows.values(), key=_place_in_an_export)


def _as_contenders_of(plan: StoredPlan, rows: Mapping[str, Row]) -> dict[str, Row]:
    """Return the rows, with each of the plan's cells shown as its contender, whichever sweep recorded it."""
    cells = {cell["cell_id"]: cell for cell, _ in plan.cells}
    renamed = dict(rows)
    for trial_id, row in rows.items():
        if row.cell_id in cells:
            planned = _missing_row(cells[row.cell_id], row.seed)
            renamed[trial_id] = replace(
                row,
                context_id=planned.context_id,
                problem=planned.problem,
                method=planned.method,
                statistic=planned.statistic,
                alpha=planned.alpha,
                recipe=planned.recipe,
                changes=planned.changes,
                variant=planned.variant,
            )
    return renamed


def _planned_rows(plan: StoredPlan, recorded: Mapping[str, Row]) -> dict[str, Row]:
    """Return a row for each trial that a plan reports, with what the plan says about its verdicts."""
    rule = Rule(plan.margin or MARGIN, len(plan.comparisons), plan.early_looks)
    entries = set().union(*(finding.get("cell_ids", ()) for finding in plan.comparisons))
    departures = _departures_by_cell(plan)
    rows = {}
    for cell, seeds in plan.cells:
        for seed in seeds:
            row = recorded.get(trial_identity(cell["cell_id"], seed))
            if row is None or _was_stopped_by_a_search(row):
                row = _missing_row(cell, seed)
            rows[row.trial_id] = replace(
                row,
                role=STUDY_ROLE,
                verdict_rule=rule.recorded(row.cell_id in entries) if plan.comparisons else row.verdict_rule,
                departures=departures.get(row.cell_id, row.departures),
            )
    return rows


def _missing_row(cell: Mapping[str, Any], seed: int) -> Row:
    trial_id = trial_identity(cell["cell_id"], seed)
    return row_from_columns({**cell, "trial_id": trial_id, "seed": seed, "status": "missing"})


def _was_stopped_by_a_search(row: Row) -> bool:
    return row.status == "stopped" and KEPT_STRETCH not in row.metrics


def _departures_by_cell(plan: StoredPlan) -> dict[str, str]:
    """Return, by cell id, how the comparison that the cell is part of left its track's protocol."""
    by_cell: dict[str, str] = {}
    for finding in plan.comparisons:
        if finding.get("departures"):
            by_cell |= dict.fromkeys(finding["cell_ids"], "; ".join(finding["departures"]))
    return by_cell


def _place_in_an_export(row: Row) -> tuple[str | int, ...]:
    contender = (row.method, str(row.statistic), str(row.alpha), json.dumps(row.variant))
    return row.recipe, row.problem, json.dumps(row.changes), *contender, row.cell_id, row.seed


def result_row(row: Row, folder: Path, study: Iterable[Row] = ()) -> dict[str, Any]:
    """Return one trial's columns as `train --json` prints them, with a warning for each twin in its `study`."""
    columns = dict.fromkeys((*LEADING, "steps", "seconds_per_step")) | columns_of(row)
    return columns | {
        "out": str(folder),
        "steps": int(row.metrics.get("steps", 0)),
        "warnings": [*row.warnings, *twin_warnings(row, study)],
        "remarks": list(row.remarks),
    }
