"""Run a solve, and say what came of it."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.catalog.objects import Objects
from dbpinn_core.catalog.plugins import absolute_plugins, load_catalog
from dbpinn_core.catalog.references import add_references
from dbpinn_core.doubts.finding import find_doubts
from dbpinn_core.support.errors import InputError, SettingError
from sweeps.files.planning import CellMaker, make_plan, seed_list
from sweeps.files.sweep_file import Sweep, read_sweep
from sweeps.record.store import Record
from sweeps.run import folder_of
from sweeps.running.campaign import run_campaign
from sweeps.running.launch import Placement, scheduling
from sweeps.running.plans import record_plan
from sweeps.running.progress import Progress, Tracker
from sweeps.running.session import opened
from sweeps.solving.advice import advice
from sweeps.solving.ladder import Candidate, Ladder, estimate_of
from sweeps.trained import Stored

SWEEP_FILE = "winner.yaml"
_USELESS = 0.1


@dataclass(frozen=True)
class Solve:
    verdict: str
    """`solved`; `doubtful` if the estimate is above the tolerance or there are doubts; `failed` if it is above 10%."""
    out: Path
    row: dict[str, Any] | None
    """The winner's, if any candidate finished."""
    settings: dict[str, Any]
    warnings: list[str]
    candidates: list[dict[str, Any]]
    stored: Stored | None


def _sweep(name: str, candidate: Candidate, plugins: Sequence[str | Path]) -> Sweep:
    """A sweep that repeats the candidate."""
    files = {"plugins": absolute_plugins(plugins)} if plugins else {}
    document = {"name": name, **files, "seeds": [candidate.trial.seed], "set": candidate.asked}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)
    return read_sweep(text, SWEEP_FILE, Path(SWEEP_FILE), None, None)


def _check_limits(tolerance: float, minutes: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"--tolerance {tolerance:g}: use a relative error between 0 and 1, such as 1e-4.")
    if not minutes > 0:
        raise InputError(f"--minutes {minutes:g}: use a number above 0.")


def solve(
    problem: Any,
    plugins: Sequence[str | Path],
    tolerance: float,
    minutes: float,
    seed: int,
    out: str | Path | None,
    placement: Placement,
    show: Callable[[Progress], object] | None,
) -> Solve:
    """`problem` is a `Problem`, or the name of one that is built in or in `plugins`."""
    _check_limits(tolerance, minutes)
    deadline, catalog = time.monotonic() + 60 * minutes, load_catalog(plugins)
    name, maker = Objects(catalog).named(problem), CellMaker(catalog)
    try:
        (seed,), name = seed_list([seed], "seed"), maker.spelled("problem", name)
        add_references(catalog, [name], None)
        ladder = Ladder(catalog.problem(name), {"problem": name}, seed, tolerance, maker)
    except SettingError as error:
        raise InputError(str(error)) from None
    study = f"solve-{name}"[:64]
    first, folder = make_plan(_sweep(study, ladder.first, plugins), catalog), folder_of(study, out)
    with opened(folder, study, placement.tracking_uri, placement.storage) as session:
        with scheduling(session, first.catalog, placement, Tracker(show)) as scheduler:
            outcomes = run_campaign(ladder, session, scheduler, deadline)
        ended = [own for own in ladder.counted(outcomes) if own.trial.id in outcomes]
        winner, recorded = ladder.winner(outcomes), session.record.standing()
        runs = {own: recorded.get(own.trial.id) for own in ended}
        if winner:
            record_plan(session, plan := replace(first, sweep=_sweep(study, winner, plugins)), [winner.trial])
            (folder / SWEEP_FILE).write_text(plan.sweep.text, encoding="utf-8")
    doubts = find_doubts(catalog.problem(name), {})
    estimate = estimate_of(outcomes[winner.trial.id]) if winner else math.inf
    is_solved = estimate <= tolerance and not doubts
    tried: list[dict[str, Any]] = [{"candidate": own.name} | _summary(run.row) for own, run in runs.items() if run]
    row = run.row if winner and (run := runs[winner]) else None
    stored = Stored(folder, catalog, Record.open(folder, placement.tracking_uri), row) if row else None
    shortfall = []
    if not (stored and row):
        failures = sorted({own["message"] for own in tried if own["message"]})
        shortfall = failures or ["No candidate finished. Give it more --minutes: the same command goes on from here."]
    elif estimate > tolerance:
        shortfall = advice(stored.model, catalog.problem(name), row, tolerance, bool(ladder.wanted(outcomes, 1)))
    return Solve(
        "solved" if is_solved else "doubtful" if estimate <= max(_USELESS, tolerance) else "failed",
        folder,
        row,
        winner.asked | {"seed": seed} if winner else {},
        [*doubts, *shortfall],
        tried,
        stored,
    )


def _summary(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: row.get(key) for key in ("trial_id", "status", "estimated_error", "l2re", "seconds", "message")}
