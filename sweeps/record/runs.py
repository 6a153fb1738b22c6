"""A trial as an MLflow run: its parameters, tags and metrics."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Cell, Trial, flat_settings, trial_identity
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import as_one_text, cell_columns, decoded, row_from_columns
from sweeps.record.database import StoredRun
from sweeps.record.folder import check_format
from sweeps.record.outcome import DONE, OUTDATED, RUNNING, Outcome
from sweeps.record.row import Row
from sweeps.record.superseded import has_stalled
from sweeps.record.writers import Point
from sweeps.support.masking import masked

MLFLOW_STATUS = {"finished": "FINISHED", "diverged": "FINISHED", "stopped": "KILLED", "failed": "FAILED"}
RUN_FILES = ("trial.json", "result.json", "model.pt", "fields.npz", "solution.png", "fit.png")
CURVE = "curve/"
_OURS = "dbpinn."
_LONGEST_TEXT = 2000


def run_name(trial: Trial) -> str:
    """The seed and the method come first, since MLflow's table cuts a name after about twenty letters."""
    problem, _, method = trial.cell.label().partition("/")
    return f"seed {trial.seed} {method[:200]} on {problem}"


def params(trial: Trial) -> dict[str, str]:
    """One spelling for each value, so that equal settings compare as equal in the UI."""
    flat = flat_settings(trial.cell.stored_settings) | {"seed": trial.seed}
    texts = {
        key: v if isinstance(v, str) else json.dumps(v, sort_keys=True) for key, v in flat.items() if v is not None
    }
    return {key: text[:_LONGEST_TEXT] for key, text in texts.items()}


def opening_tags(trial: Trial, role: str) -> dict[str, str]:
    cell = json.dumps(cell_columns(trial.cell) | {"seed": trial.seed})
    ours = {"format": str(STUDY_FORMAT), "trial_id": trial.id, "status": "running", "role": role, "cell": cell}
    return {_OURS + key: value for key, value in ours.items()}


def stages_text(result: Result) -> str:
    if "windows_used" in result.metrics:
        tried = len({tuple(stage["window"]) for stage in result.stages})
        return f"{result.metrics['windows_used']:.0f} windows of {tried} tried, {result.metrics['steps']:.0f} steps"
    return "; ".join(f"{s['optimizer']}: {s['steps']} steps, {s['reason']}" for s in result.stages)


def closing_tags(result: Result) -> dict[str, str]:
    ours = {
        "status": result.status,
        "stages": stages_text(result),
        "message": result.message,
        "warnings": as_one_text(result.warnings),
        "remarks": as_one_text(result.remarks),
    }
    return {_OURS + key: value[:_LONGEST_TEXT] for key, value in (ours | result.provenance).items() if value}


def is_done(trial: Trial, result: Result) -> bool:
    """Whether a result stands, so that its trial need not run again."""
    row = cell_columns(trial.cell) | {"status": result.status, "stages": stages_text(result)}
    return result.status in DONE and not has_stalled(row)


def figure_metrics(result: Result, timestamp: int) -> list[Point]:
    return [
        Point(name, value, timestamp, int(result.metrics.get("steps", 0))) for name, value in result.metrics.items()
    ]


def curve_metrics(curves: Mapping[str, Sequence[float]], timestamp: int, after_step: float = -1) -> list[Point]:
    steps, times = curves.get("step", []), curves.get("time", [])
    return [
        Point(CURVE + name, value, timestamp + round(1000 * (time - times[-1])), int(step))
        for name, values in curves.items()
        if name not in ("step", "time")
        for step, time, value in zip(steps, times, values, strict=True)
        if step > after_step
    ]


def unpack(files: Mapping[str, bytes]) -> tuple[Trial, Result]:
    about = json.loads(files["trial.json"])
    check_format(about["format"], "a trial")
    return Trial(Cell(**about["cell"]), about["seed"]), Result.model_validate_json(files["result.json"])


def is_ours(run: StoredRun) -> bool:
    return f"{_OURS}trial_id" in run.tags or {"problem", "method", "recipe", "seed"} <= run.params.keys()


def _are_intact(tags: Mapping[str, str], run: StoredRun) -> bool:
    """MLflow's pages let anyone edit or delete a tag. Parameters, metrics and artifacts cannot be changed there."""
    try:
        cell, status = json.loads(tags["cell"]), tags["status"]
        is_named = (
            tags["trial_id"] == trial_identity(cell["cell_id"], cell["seed"]) and int(tags["format"]) <= STUDY_FORMAT
        )
        agrees = all(
            str(cell[key]) == run.params.get(key, str(cell[key])) for key in ("problem", "method", "seed", "recipe")
        )
    except (KeyError, TypeError, ValueError):
        return False
    is_scored = "held_out" in run.metrics or "l2re" in run.metrics
    has_ended = MLFLOW_STATUS.get(status) == run.status and is_scored == (status in ("finished", "stopped"))
    return is_named and agrees and (has_ended or run.status == "RUNNING")


def row_of(run: StoredRun, read: Callable[[str, str], bytes | None]) -> Row | None:
    """`read` gives a run's artifact by name. None if the run is no trial's, or is damaged and has not ended."""
    ours = {key.removeprefix(_OURS): value for key, value in run.tags.items() if key.startswith(_OURS)}
    if not _are_intact(ours, run):
        files = {name: content for name in ("trial.json", "result.json") if (content := read(run.run_id, name))}
        if len(files) < 2:
            return None
        trial, result = unpack(files)
        restored = opening_tags(trial, ours.get("role", "study")) | closing_tags(result)
        ours |= {key.removeprefix(_OURS): value for key, value in restored.items()}
    status = ours["status"] if MLFLOW_STATUS.get(ours["status"]) == run.status else RUNNING
    columns = ours | masked(json.loads(ours["cell"])) | {"status": status, "run_id": run.run_id}
    metrics = {name: value for name, value in run.metrics.items() if not name.startswith(CURVE)}
    row = row_from_columns(columns)
    return replace(
        row,
        outcome=Outcome(OUTDATED if has_stalled(columns) else status, metrics, row.outcome.message),
        settings={name: decoded(text) for name, text in masked(run.params).items()},
        provenance={**row.provenance, "writer": ours.get("writer", "")},
    )


def best_of(runs: list[Row]) -> Row | None:
    """The run that stands for a trial, should there be several."""
    order = [*DONE, OUTDATED, "stopped", "failed"]
    ended = [run for run in runs if run.status != RUNNING]
    return min(ended, key=lambda run: (order.index(run.status), run.run_id), default=None)
