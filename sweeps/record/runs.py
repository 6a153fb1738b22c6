"""A trial as an MLflow run, and back: its settings are parameters, its numbers metrics, and all else is in tags."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Trial, flat_settings, trial_identity
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.record.backends import Point
from sweeps.record.columns import as_one_text, cell_columns, decoded, row_from_columns
from sweeps.record.database import TRIAL_ID_TAG, StoredRun
from sweeps.record.outcome import OUTDATED, RUNNING, STATUSES, Outcome
from sweeps.record.row import STUDY_ROLE, Row
from sweeps.record.stored_trial import StoredTrial

MLFLOW_STATUS = {"finished": "FINISHED", "diverged": "FINISHED", "stopped": "KILLED", "failed": "FAILED"}
CURVE = "curve/"
"""The prefix of the metrics that are training curves. The others have one value, the final one."""
WRITER = "writer"
"""The entry of a row's provenance that says from which folder its run was written."""
Curves = Mapping[str, Sequence[float]]
"""By name, a value for each logging point. `step` and `time` say where those are."""
_OUR_PREFIX = "dbpinn."
_IDENTIFYING_PARAMS = ("problem", "method", "recipe", "seed")
_LONGEST_TEXT = 2000


def run_name(trial: Trial) -> str:
    """Return a run's name. The seed and the method come first, since MLflow's table shows about twenty letters."""
    problem, _, method = trial.cell.label().partition("/")
    return f"seed {trial.seed} {method[:200]} on {problem}"


def params_of(trial: Trial) -> dict[str, str]:
    """Return a trial's settings as texts. Each value has one spelling, so that equal ones are equal in MLflow."""
    params = {"seed": str(trial.seed)}
    for name, value in flat_settings(trial.cell.stored_settings).items():
        if value is not None:
            text = value if isinstance(value, str) else json.dumps(value, sort_keys=True)
            params[name] = text[:_LONGEST_TEXT]
    return params


def opening_tags(trial: Trial, role: str, writer: str) -> dict[str, str]:
    """Return the tags that a run has from its start: what its trial is, and who writes it."""
    tags = {
        "format": str(STUDY_FORMAT),
        "trial_id": trial.id,
        "status": RUNNING,
        "role": role,
        "cell": json.dumps(cell_columns(trial.cell) | {"seed": trial.seed}),
        WRITER: writer,
    }
    return {_OUR_PREFIX + name: value for name, value in tags.items()}


def closing_tags(stored: StoredTrial) -> dict[str, str]:
    """Return the tags that a run gets at its end: how its trial ended, and where it ran."""
    result = stored.result
    tags = {
        "status": result.status,
        "outdated": stored.outdated,
        "stages": _stages_in_words(result),
        "message": result.message,
        "warnings": as_one_text(result.warnings),
        "remarks": as_one_text(result.remarks),
        **result.provenance,
    }
    return {_OUR_PREFIX + name: value[:_LONGEST_TEXT] for name, value in tags.items() if value}


def _stages_in_words(result: Result) -> str:
    if "windows_used" in result.metrics:
        tried = len({tuple(stage["window"]) for stage in result.stages})
        return f"{result.metrics['windows_used']:.0f} windows of {tried} tried, {result.metrics['steps']:.0f} steps"
    return "; ".join(f"{stage['optimizer']}: {stage['steps']} steps, {stage['reason']}" for stage in result.stages)


def final_points(result: Result, timestamp: int) -> list[Point]:
    """Return a point for each final metric, at the trial's last step."""
    last_step = int(result.metrics.get("steps", 0))
    return [Point(name, value, timestamp, last_step) for name, value in result.metrics.items()]


def curve_points(curves: Curves, timestamp: int, after_step: float) -> list[Point]:
    """Return the points of the curves that lie after a step. The last one is stamped with `timestamp`."""
    steps, seconds = curves.get("step", []), curves.get("time", [])
    timestamps = [timestamp + round(1000 * (second - seconds[-1])) for second in seconds]
    points = []
    for name, values in curves.items():
        if name in ("step", "time"):
            continue
        for step, stamp, value in zip(steps, timestamps, values, strict=True):
            if step > after_step:
                points.append(Point(CURVE + name, value, stamp, int(step)))
    return points


def is_of_a_trial(run: StoredRun) -> bool:
    """Return whether dbpinn wrote this run. A user may log other runs to the same experiment."""
    return TRIAL_ID_TAG in run.tags or all(name in run.params for name in _IDENTIFYING_PARAMS)


def row_of(run: StoredRun) -> Row | None:
    """Return the row that a run holds, or None if its tags contradict the rest of it.

    MLflow's pages let anyone edit or delete a tag. Parameters, metrics and files cannot be changed there.
    """
    try:
        run = migrate.run(run)
        row = _row_from_tags(run)
    except (KeyError, TypeError, ValueError):
        return None
    return row if _agrees_with_the_rest(row, run) else None


def row_from_files(run: StoredRun, stored: StoredTrial) -> Row:
    """Return a run's row, with what its tags should say taken from its files."""
    role = run.tags.get(f"{_OUR_PREFIX}role", STUDY_ROLE)
    writer = run.tags.get(_OUR_PREFIX + WRITER, "")
    tags = opening_tags(stored.trial, role, writer) | closing_tags(stored)
    return _row_from_tags(run._replace(tags=tags, params=params_of(stored.trial)))


@lru_cache(maxsize=4096)
def _value_of_a_param(text: str) -> Any:
    return decoded(text)


def _row_from_tags(run: StoredRun) -> Row:
    ours = {name.removeprefix(_OUR_PREFIX): text for name, text in run.tags.items() if name.startswith(_OUR_PREFIX)}
    row = row_from_columns(ours | json.loads(ours["cell"]) | {"run_id": run.run_id})
    metrics = {name: value for name, value in run.metrics.items() if not name.startswith(CURVE)}
    if MLFLOW_STATUS.get(row.status) != run.status:
        outcome = Outcome(RUNNING, metrics)
    elif ours.get("outdated"):
        outcome = Outcome(OUTDATED, metrics, ours["outdated"])
    else:
        outcome = Outcome(row.status, metrics, row.outcome.message)
    return replace(
        row,
        outcome=outcome,
        settings={name: _value_of_a_param(text) for name, text in run.params.items()},
        provenance={**row.provenance, WRITER: ours.get(WRITER, "")},
    )


def _agrees_with_the_rest(row: Row, run: StoredRun) -> bool:
    """Return whether what a run's tags say fits its parameters, its metrics and MLflow's own status."""
    if row.trial_id != trial_identity(row.cell_id, row.seed):
        return False
    for name in _IDENTIFYING_PARAMS:
        if name in run.params and run.params[name] != str(getattr(row, name)):
            return False
    if row.status == RUNNING:
        return run.status == "RUNNING"
    has_a_score = "held_out" in run.metrics or "l2re" in run.metrics
    return has_a_score == (run.tags[f"{_OUR_PREFIX}status"] in ("finished", "stopped"))


def best_of(runs: Iterable[Row]) -> Row | None:
    """Return the one of a trial's runs that counts for it, or None if none has ended."""
    ended = [run for run in runs if run.status != RUNNING]
    return min(ended, key=lambda run: (STATUSES.index(run.status), run.run_id), default=None)
