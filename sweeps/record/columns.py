"""Rows as named columns, which is how exports, frames and `--json` show them."""

import contextlib
import json
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from dbpinn_core.scoring.result import SELF_REPORTED, UNIT_SECONDS
from dbpinn_core.settings.trial import Settings
from sweeps.planning.cells import Cell
from sweeps.record import KEPT_STRETCH, STUDY_FORMAT
from sweeps.record.outcome import Outcome
from sweeps.record.row import STUDY_ROLE, Row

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
"""The columns that every export starts with. The others follow by name."""
SETUP = "setup"
"""The column with a trial's settings as JSON, so that an export alone can say how it was trained."""
FROM_RECIPE = "taken from the recipe"
"""The key that marks a `SETUP` which was not recorded."""
VERDICT_RULE = "verdict_rule"
DEPARTURES = "departures"
LAUNCH = "launch"
"""Names the command that trained a trial. Trials that share it ran side by side, so their seconds can be compared."""
PROVENANCE = ("engine", "device", LAUNCH, "version.dbpinn", "version.torch")
NUMBERS = (
    *("alpha", "l2re", "mae", "seconds", "steps", "seconds_per_step", "held_out", "weight_fluctuation", "l2re_worst"),
    *("converged", "windows_used", "parameter_count", KEPT_STRETCH),
)
_FAMILIES_OF_NUMBERS = (
    *("steps_to.", "seconds_to.", "error_after.", "l2re.", "l2re_", "held_out.", "estimated_error", "metric."),
    *("identified", "standard_error.", "interval_low.", "interval_high.", "correlation.", "noise_level."),
    *("undetermined.", "at_bound.", "numerical_error", "change_to_fit", "distance_to_fit", "at_fit", "lack_of_fit"),
    *("misfit", "chi_squared", "degrees_of_freedom", "noise_share", "reach.", "skipped_updates"),
    *(SELF_REPORTED, UNIT_SECONDS),
)
DEFAULTS = {name: field.default for name, field in Settings.model_fields.items() if not field.is_required()}
"""The defaults of the settings. They never change, so `SETUP` leaves them out."""
_IN_COLUMNS_OF_THEIR_OWN = ("problem", "method", "recipe", "seed", "statistic", "alpha")
_BETWEEN_SENTENCES = " | "


@lru_cache(maxsize=4096)
def is_number(column: str) -> bool:
    """Return whether a column holds numbers. All such but `alpha` are metrics."""
    return column in NUMBERS or column.startswith(_FAMILIES_OF_NUMBERS)


def sentences(text: object) -> list[str]:
    """Return the warnings or remarks that a column holds as one text."""
    return text.split(_BETWEEN_SENTENCES) if isinstance(text, str) and text else []


def as_one_text(parts: Iterable[str]) -> str:
    """Return warnings or remarks as a column holds them."""
    return _BETWEEN_SENTENCES.join(parts)


def decoded(text: Any) -> Any:
    """Return the value that a text spells in JSON, or else the text itself."""
    with contextlib.suppress(ValueError, TypeError):
        return json.loads(text)
    return text


def as_text(value: Any) -> Any:
    """Return a value as a CSV file may hold it. A spreadsheet would run a text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@")) else value


def cell_columns(cell: Cell) -> dict[str, Any]:
    """Return the columns that all trials of a cell share."""
    return cell.describe() | {
        "cell_id": cell.id,
        "context_id": cell.context,
        "changes": json.dumps(cell.changes),
        "variant": json.dumps(cell.variant),
    }


def outcome_from_columns(columns: Mapping[str, Any]) -> Outcome:
    """Return the outcome that these columns show. A column without a value is None, or left out."""
    metrics = {}
    for name, value in columns.items():
        if value is not None and name != "alpha" and is_number(name):
            metrics[name] = value
    return Outcome(columns["status"], metrics, columns.get("message") or "")


def row_from_columns(columns: Mapping[str, Any]) -> Row:
    """Return the row that these columns show. A column without a value is None, or left out."""
    return Row(
        trial_id=columns["trial_id"],
        cell_id=columns["cell_id"],
        context_id=columns["context_id"],
        problem=columns["problem"],
        method=columns["method"],
        recipe=columns["recipe"],
        seed=int(columns["seed"]),
        outcome=outcome_from_columns(columns),
        statistic=columns.get("statistic"),
        alpha=columns.get("alpha"),
        changes=json.loads(columns["changes"]),
        variant=json.loads(columns["variant"]),
        settings=json.loads(columns.get(SETUP) or "{}"),
        role=columns.get("role") or STUDY_ROLE,
        run_id=columns.get("run_id"),
        stages=columns.get("stages") or "",
        warnings=tuple(sentences(columns.get("warnings"))),
        remarks=tuple(sentences(columns.get("remarks"))),
        provenance={name: columns[name] for name in PROVENANCE if columns.get(name)},
        verdict_rule=columns.get(VERDICT_RULE) or "",
        departures=columns.get(DEPARTURES) or "",
    )


def _setup(settings: Mapping[str, Any]) -> str | None:
    """Return the column `SETUP`, or None for a row that does not know how its trial was trained."""
    if not settings:
        return None
    shown = {}
    for name, value in sorted(settings.items()):
        if name not in _IN_COLUMNS_OF_THEIR_OWN and value not in ([], DEFAULTS.get(name)):
            shown[name] = value
    return json.dumps(shown)


def columns_of(row: Row) -> dict[str, Any]:
    """Return a row's values by the names of their columns. An empty text is None."""
    columns = {
        "trial_id": row.trial_id,
        "problem": row.problem,
        "method": row.method,
        "statistic": row.statistic,
        "alpha": row.alpha,
        "seed": row.seed,
        "recipe": row.recipe,
        "status": row.status,
        "changes": json.dumps(row.changes),
        "variant": json.dumps(row.variant),
        "role": row.role,
        "cell_id": row.cell_id,
        "context_id": row.context_id,
        "run_id": row.run_id,
        "stages": row.stages or None,
        "message": row.outcome.message or None,
        "warnings": as_one_text(row.warnings) or None,
        "remarks": as_one_text(row.remarks) or None,
    }
    for name in PROVENANCE:
        columns[name] = row.provenance.get(name)
    if row.verdict_rule:
        columns[VERDICT_RULE] = row.verdict_rule
    if row.departures:
        columns[DEPARTURES] = row.departures
    return columns | dict(row.metrics)


def as_column_value(value: Any) -> str | int | float:
    """Return a setting's value as its column shows it: a number or a text as it is, and all else as JSON."""
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value)


def _swept_settings(rows: Sequence[Row]) -> set[str]:
    """Return the names of the settings that some reported trial changes."""
    names: set[str] = set()
    for row in rows:
        if not row.is_tuning:
            names.update(row.changes, row.variant)
    return names


def export_lines(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Return the lines of an export: each row's columns, its `SETUP`, and a column for each swept setting.

    Where a metric has a setting's name, as with `steps`, the setting's column is `setting.<name>`.
    """
    lines = [columns_of(row) | {SETUP: _setup(row.settings), "format": STUDY_FORMAT} for row in rows]
    taken = set(COLUMNS).union(*lines)
    swept = _swept_settings(rows)
    for row, line in zip(rows, lines, strict=True):
        known = {**row.changes, **row.variant, **row.settings}
        for name in swept & known.keys():
            line[f"setting.{name}" if name in taken else name] = as_column_value(known[name])
    return lines
