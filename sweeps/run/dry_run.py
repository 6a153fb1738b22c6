"""What a sweep would do, and what it would cost, without doing it."""

import resource
import sys
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dbpinn_core.preflight.timing import measured_seconds
from dbpinn_core.support.environment import choose_device
from dbpinn_core.support.hashing import digest
from sweeps.compare.comparison import Comparison
from sweeps.files.sweep_file import Range
from sweeps.planning.cells import Trial, cells_of
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan, combinations, is_selected
from sweeps.record.copying import TrialSource
from sweeps.record.database import DATABASE
from sweeps.record.experiments import experiment_on_server
from sweeps.record.folder import read_manifest
from sweeps.record.row import Row
from sweeps.record.store import Record
from sweeps.run.comparison_start import count_by_contender, rough_seconds, tell_warnings
from sweeps.run.notices import tell_of_unscaled_trials
from sweeps.run.sweep import plans_of
from sweeps.search.campaign import Outcomes
from sweeps.tune.launch import Placement

# Measured on two cores: starting Ray and its workers, recording a trial, and the memory of Ray and the driver.
_START_SECONDS, _RECORD_SECONDS, _FIXED_BYTES = 15, 0.3, 1.2e9


def _recorded(folder: Path, name: str, tracking_uri: str | None) -> dict[str, Row]:
    manifest = read_manifest(folder)
    if manifest and (tracking_uri or manifest.tracking_uri or (folder / DATABASE).exists()):
        record = Record.open(folder, tracking_uri)
    elif tracking_uri and experiment_on_server(tracking_uri, name)[1]:
        record = Record.open(name, tracking_uri)
    else:
        return {}
    return record.rows()


def _of_a_comparison(plan: Plan, outcomes: Outcomes) -> list[Trial]:
    """The most that it can take. What its baselines hold is added to `outcomes`."""
    assert plan.sweep.settle is not None
    baselines = [TrialSource(path) for path in plan.sweep.settle.baselines]
    for source in baselines:
        for key, row in source.rows.items():
            if row.is_done:
                outcomes.setdefault(key, row.outcome)
    comparison = Comparison(plan, baselines)
    tell_warnings(comparison, baselines)
    tuning, _, most = comparison.planned(outcomes)
    return list({trial.id: trial for trial in [*tuning, *most]}.values())


def _stand_ins(plan: Plan, outcomes: Outcomes) -> list[Trial]:
    """A search's trials are not known yet. These have its size, and the top of each range."""
    if plan.sweep.settle:
        return _of_a_comparison(plan, outcomes)
    assert plan.sweep.search is not None
    maker, search = CellMaker(plan.catalog), plan.sweep.search
    point = {key: v.high if isinstance(v, Range) else v[-1] for key, v in search.space.items()}
    cells = {}
    for asked, seeds in combinations(plan.sweep, plan.catalog):
        if is_selected(asked | point, plan.sweep, maker):
            cell = maker(asked | point)
            cells[cell.id] = [Trial(cell, seed) for seed in [search.seed] * search.samples + seeds]
    return [trial for trials in cells.values() for trial in trials]


def _estimate(plan: Plan, todo: list[Trial], placement: Placement) -> dict[str, float]:
    device = choose_device("cpu" if placement.gpus_per_trial == 0 else "auto")
    by_kind: dict[str, float] = {}
    cells, counts, seconds = cells_of(todo), Counter(t.cell.id for t in todo), {}
    for key, cell in cells.items():
        options = cell.settings["options"]
        # Methods with a statistic all cost the same at the same interval.
        method = "gradient" if "statistic" in options else cell.settings["method"]
        kind = digest(cell.settings | {"method": method, "options": options.get("update_every")})
        if kind not in by_kind:
            by_kind[kind] = measured_seconds(cell.with_seed(), plan.catalog, device) + _RECORD_SECONDS
        seconds[key] = by_kind[kind]
    total, slots = sum(counts[key] * each for key, each in seconds.items()), min(placement.local_slots, len(todo) or 1)
    wall = max([total / slots, *seconds.values()]) + (_START_SECONDS if todo else 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    memory = {"peak_gb_per_trial": peak / 1e9, "peak_gb": (slots * peak + _FIXED_BYTES) / 1e9}
    return {"hours": wall / 3600, "trial_hours": total / 3600, "parallel": slots, **memory}


def dry_run(
    source: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    tracking_uri: str | None = None,
    estimate: bool = False,
    gpus_per_trial: float | None = None,
    parallel: int | None = None,
    trust_stored_code: bool = False,
) -> dict[str, Any]:
    """The sweep's cells and how many trials are done. With `estimate`, time a few steps of each kind of trial here."""
    placement = Placement(gpus_per_trial=gpus_per_trial if estimate else None, parallel=parallel)
    plans, folder = plans_of(source, out, tracking_uri, set, only, trust_stored_code)
    plan = plans[-1]
    recorded = _recorded(folder, plan.sweep.name, tracking_uri)
    done = {key: row.outcome for key, row in recorded.items() if row.is_done}
    tell_of_unscaled_trials(plan, recorded.values())
    trials = [trial for each in plans for trial in each.trials or _stand_ins(each, done)]
    todo = [trial for trial in trials if trial.id not in done] if done else trials
    every, left = Counter(t.cell.id for t in trials), Counter(t.cell.id for t in todo)
    cells = [
        cell.describe() | {"label": cell.label(), "cell_id": key, "trials": every[key], "done": every[key] - left[key]}
        for key, cell in cells_of(trials).items()
    ]
    result = {
        "name": plan.sweep.name,
        "trials": len(trials),
        "done": len(trials) - len(todo),
        "reused": len(trials) - len(todo),
        "to_run": len(todo),
        "to_run_by_contender": count_by_contender(todo),
        "rough_seconds": rough_seconds(todo, placement),
        "search": bool(plan.sweep.search or plan.sweep.settle),
        "cells": cells,
        "warnings": [doubt for doubts in plan.doubts.values() for doubt in doubts],
    }
    return result | ({"estimate": _estimate(plan, todo, placement)} if estimate else {})
