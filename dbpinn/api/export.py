"""`dbpinn export`: write a study as one CSV file."""

import csv
import io
from pathlib import Path
from typing import Any

import dbpinn.shadowing  # noqa: F401
from sweeps.record.columns import COLUMNS, as_text, export_lines
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record

_COUNTS = ("steps", "steps_to", "skipped_updates", "windows_used", "parameter_count")
"""MLflow stores every metric as a float. These, and their families, are written as whole numbers."""


def export(study: str | Path, *, tracking_uri: str | None = None, curves: str | Path | None = None) -> str:
    """Return the study as CSV, with a row for each trial, at full precision. Errors are fractions.

    Args:
        study: A study's folder or, with `tracking_uri`, its name.
        tracking_uri: An MLflow server.
        curves: Also write the training curves to this file. A report of NAME.csv reads NAME.curves.parquet beside it.

    Returns:
        The text of the CSV file. Its columns begin with these, and the other metrics and settings follow by name:

        - `trial_id`, `problem`, `method`, `statistic`, `alpha`, `seed`, `recipe`: which trial it is.
        - `status`: finished, diverged, outdated, failed, stopped or missing.
        - `l2re`, `mae`: the relative L² error and the mean absolute error against the reference.
        - `seconds`, `steps`, `seconds_per_step`: how long it trained.
        - `held_out`: its score on points that training never saw.
        - `changes`, `variant`: as JSON, its settings that differ from the recipe's, and its contender's own.
        - `role`: "search" for a trial of tuning, and else "study".
        - `cell_id`, `context_id`: shared by the seeds of one cell, and by the trials that can be compared.
        - `run_id`, `format`: its run in MLflow, and the version of this format.
    """
    record = Record.open(study, tracking_uri)
    rows = trial_rows(record)
    if curves:
        from sweeps.record.curves import recorded_curves, write_curves  # noqa: PLC0415 (it loads pandas)

        write_curves(recorded_curves(record, [row.run_id for row in rows if row.run_id]), Path(curves).expanduser())
    lines = export_lines(rows)
    other_columns = sorted(set().union(*lines) - set(COLUMNS))
    text = io.StringIO()
    writer = csv.DictWriter(text, [*COLUMNS, *other_columns], lineterminator="\n")
    writer.writeheader()
    for line in lines:
        writer.writerow({column: _written(column, value) for column, value in line.items()})
    return text.getvalue()


def _written(column: str, value: Any) -> Any:
    is_a_count = column.partition(".")[0] in _COUNTS
    return int(value) if is_a_count else as_text(value)
