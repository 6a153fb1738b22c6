"""`dbpinn status`: count a study's trials by their status."""

import json
from collections import Counter
from pathlib import Path
from typing import TypedDict

import dbpinn.shadowing  # noqa: F401
from sweeps.record.folder import LOCK_FILE, RUNNING_FILE, is_locked
from sweeps.record.outcome import OUTDATED, RUNNING
from sweeps.record.rows import trial_rows
from sweeps.record.store import Record


class Status(TypedDict):
    name: str
    trials: int
    finished: int
    diverged: int
    outdated: int
    failed: int
    stopped: int
    missing: int
    running: int
    failures: dict[str, str]


def status(study: str | Path, *, tracking_uri: str | None = None) -> Status:
    """Count a study's trials by their status. A sweep may be running in it meanwhile.

    Args:
        study: A study's folder or, with `tracking_uri`, its name.
        tracking_uri: An MLflow server.

    Returns:
        A dict with these keys:

        - `name`, `trials`: the study's name, and how many trials it has in all.
        - `finished`, `diverged`: how many have a result that stands.
        - `outdated`: how many have a result that today's code may not give.
        - `failed`, `stopped`: how many crashed, and how many a search or a time limit ended early.
        - `missing`, `running`: how many were asked for and have not run, and how many are running now.
        - `failures`: why each failed trial did, by its id.
    """
    record = Record.open(study, tracking_uri)
    rows = trial_rows(record)
    running = _running_trials(record.folder)
    counts = Counter(RUNNING if row.trial_id in running and not row.is_done else row.status for row in rows)
    return Status(
        name=record.name,
        trials=len(rows),
        finished=counts["finished"],
        diverged=counts["diverged"],
        outdated=counts[OUTDATED],
        failed=counts["failed"],
        stopped=counts["stopped"],
        missing=counts["missing"],
        running=counts[RUNNING],
        failures={row.trial_id: row.outcome.message for row in rows if row.status == "failed"},
    )


def _running_trials(folder: Path | None) -> set[str]:
    """Return the ids of the trials that a sweep into this folder is running now."""
    if folder is None or not is_locked(folder / LOCK_FILE):
        return set()
    try:
        return set(json.loads((folder / RUNNING_FILE).read_text()))
    except (OSError, ValueError):  # The sweep has not started a trial yet.
        return set()
