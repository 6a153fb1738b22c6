"""What a sweep would do, without doing it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sweeps.placement.placement import Placement
from sweeps.planning.cells import Cell, Trial, cells_of
from sweeps.planning.plan import Plan
from sweeps.record.database import DATABASE
from sweeps.record.experiments import experiment_on_server
from sweeps.record.folder import read_manifest
from sweeps.record.outcome import Outcome
from sweeps.record.store import Record
from sweeps.run.comparison import count_by_contender, most_trials, rough_seconds
from sweeps.run.cost import Cost, measure_cost
from sweeps.run.request import SweepRequest, plans_of
from sweeps.run.searches import stand_ins
from sweeps.search.campaign import Outcomes


@dataclass(frozen=True)
class CellPreview:
    """A cell of a sweep: how many trials it has, and how many of them are done."""

    cell: Cell
    trials: int
    done: int

    def as_dict(self) -> dict[str, Any]:
        counts = {"label": self.cell.label(), "cell_id": self.cell.id, "trials": self.trials, "done": self.done}
        return self.cell.describe() | counts


@dataclass(frozen=True)
class Preview:
    """What a sweep or a comparison would do. It can also be read by the keys that `--json` prints.

    Attributes:
        name: The sweep's name.
        trials: How many trials it has.
        done: How many of them the study, or the baselines, already hold.
        to_run: How many of them would be trained.
        to_run_by_contender: The same for each contender.
        rough_seconds: A very rough guess at how long those take here. Nothing is timed for it.
        search: Whether trials are chosen as results come in. The counts are then upper bounds.
        cells: Each `cell`, with how many `trials` it has and how many are `done`.
        warnings: What looks wrong about its problems.
        estimate: If it was asked for, what the rest costs: `hours`, `trial_hours`, `parallel`, `peak_gb_per_trial`
            and `peak_gb`.
    """

    name: str
    trials: int
    done: int
    to_run: int
    to_run_by_contender: dict[str, int]
    rough_seconds: float
    search: bool
    cells: list[CellPreview]
    warnings: list[str]
    estimate: Cost | None

    def as_dict(self) -> dict[str, Any]:
        """Return what `--dry-run --json` prints."""
        content = {
            "name": self.name,
            "trials": self.trials,
            "done": self.done,
            "reused": self.done,
            "to_run": self.to_run,
            "to_run_by_contender": self.to_run_by_contender,
            "rough_seconds": self.rough_seconds,
            "search": self.search,
            "cells": [cell.as_dict() for cell in self.cells],
            "warnings": self.warnings,
        }
        if self.estimate:
            content["estimate"] = asdict(self.estimate)
        return content

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]


def preview_sweep(request: SweepRequest, placement: Placement, estimate: bool = False) -> Preview:
    """Return what running the request would do. With `estimate`, a few steps of each kind of trial are timed here."""
    plans = plans_of(request, placement)
    last = plans[-1]
    done = _done_trials(request.folder(last), last.sweep.name, placement.tracking_uri)
    trials: list[Trial] = []
    for plan in plans:
        trials += _expected_trials(plan, done)
    missing = [trial for trial in trials if trial.id not in done] if done else trials
    warnings: list[str] = []
    for of_a_problem in last.warnings.values():
        warnings += of_a_problem
    return Preview(
        name=last.sweep.name,
        trials=len(trials),
        done=len(trials) - len(missing),
        to_run=len(missing),
        to_run_by_contender=count_by_contender(missing),
        rough_seconds=rough_seconds(missing, placement),
        search=bool(last.sweep.search or last.sweep.settle),
        cells=_cell_previews(trials, missing),
        warnings=warnings,
        estimate=measure_cost(missing, last.catalog, placement) if estimate else None,
    )


def _existing_record(folder: Path, name: str, tracking_uri: str | None) -> Record | None:
    """Return the study's record, in its folder or on the server. None if it has none yet. Nothing is created."""
    manifest = read_manifest(folder)
    if manifest and (tracking_uri or manifest.tracking_uri or (folder / DATABASE).exists()):
        return Record.open(folder, tracking_uri)
    if tracking_uri:
        _, experiment = experiment_on_server(tracking_uri, name)
        if experiment:
            return Record.open(name, tracking_uri)
    return None


def _done_trials(folder: Path, name: str, tracking_uri: str | None) -> dict[str, Outcome]:
    """Return the outcome of each trial of the study that has finished or diverged, by its id."""
    record = _existing_record(folder, name, tracking_uri)
    if record is None:
        return {}
    return {trial_id: row.outcome for trial_id, row in record.rows().items() if row.is_done}


def _expected_trials(plan: Plan, done: Outcomes) -> list[Trial]:
    """Return the plan's trials, or the most that it may choose. A comparison adds its baselines' trials to `done`."""
    if plan.sweep.settle:
        return most_trials(plan, done)
    if plan.sweep.search:
        return stand_ins(plan)
    return plan.trials


def _cell_previews(trials: Sequence[Trial], missing: Sequence[Trial]) -> list[CellPreview]:
    in_all = Counter(trial.cell.id for trial in trials)
    to_run = Counter(trial.cell.id for trial in missing)
    previews = []
    for cell_id, cell in cells_of(trials).items():
        previews.append(CellPreview(cell, trials=in_all[cell_id], done=in_all[cell_id] - to_run[cell_id]))
    return previews
