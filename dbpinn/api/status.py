"""`dbpinn status`: count a study's trials by their status."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import dbpinn.shadowing  # noqa: F401
from sweeps.record.folder import LOCK_FILE, RUNNING_FILE, is_locked
from sweeps.record.outcome import RUNNING, STATUSES
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record


def status(study: str | Path, *, tracking_uri: str | None = None) -> dict[str, Any]:
    """Return the study's `name`, its number of `trials`, a count for each status, and `failures`: why each failed."""
    record = Record.open(study, tracking_uri)
    rows = trial_rows(record)
    running = _running_trials(record.folder)
    counts = Counter(RUNNING if row.trial_id in running and not row.is_done else row.status for row in rows)
    return {
        "name": record.name,
        "trials": len(rows),
        **{key: counts[key] for key in (*STATUSES, RUNNING)},
        "failures": {row.trial_id: row.outcome.message for row in rows if row.status == "failed"},
    }


def _running_trials(folder: Path | None) -> set[str]:
    """Return the ids of the trials that a sweep into this folder is running now."""
    if folder is None or not is_locked(folder / LOCK_FILE):
        return set()
    try:
        return set(json.loads((folder / RUNNING_FILE).read_text()))
    except (OSError, ValueError):  # The sweep has not started a trial yet.
        return set()
