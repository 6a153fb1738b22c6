"""Run a sweep: the trials that are missing or failed."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.preflight.watchdog import time_limit
from sweeps.compare.comparison import Comparison
from sweeps.files.sweep_file import PRESETS, load_sweep, sweep_of
from sweeps.planning.cells import Trial
from sweeps.planning.maker import CellMaker
from sweeps.planning.plan import Plan, combinations, is_selected, make_plan
from sweeps.record.adopting import adopt_study
from sweeps.record.copying import TrialSource
from sweeps.record.folder import folder_of
from sweeps.record.outcome import DONE
from sweeps.record.plans import Tries
from sweeps.record.session import Session, opened
from sweeps.run.comparison_start import announce, take_over, tell_warnings
from sweeps.run.notices import tell_of_unscaled_trials
from sweeps.run.resume import stored_plans
from sweeps.run.stored_plans import record_plan
from sweeps.search.campaign import run_campaign
from sweeps.search.journal import SearchState
from sweeps.support.masking import masked
from sweeps.tune.launch import CHECKPOINT_SECONDS, Placement, Scheduler, scheduling
from sweeps.tune.progress import Progress, Tracker, duration

_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class Outcome:
    """How a sweep ended. The counts are of all its trials, whenever they ran, and `out` is the study's folder."""

    name: str
    out: Path
    trials: int
    trained: int
    """How many of them ran just now."""
    finished: int
    diverged: int
    failed: int
    trial_ids: list[str]
    searches: list[dict[str, Any]]
    """For each search, its winner and what it was selected by."""
    comparisons: list[dict[str, Any]] = field(default_factory=list)
    """Under `settle`, each comparison's verdict, ratio, interval and sentence."""


def planned(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    only: Mapping[str, Any] | None,
    out: str | Path | None = None,
) -> Plan:
    """A dict, and the overrides, may hold problems and plug-ins as objects."""
    if isinstance(source, Mapping):
        plugins = source.get("plugins", [])
        objects = Objects(catalog := load_catalog([plugins] if isinstance(plugins, str | Path) else plugins))
        asked = sweep_of(objects.named(source), objects.named(overrides), objects.named(only))
    else:
        objects = Objects(catalog := load_catalog(load_sweep(source).plugins))
        asked = load_sweep(source, objects.named(overrides), objects.named(only))
    baselines = asked.settle.baselines if asked.settle else []
    return make_plan(asked, adopt_study(catalog, folder_of(asked.name, out), baselines))


def plans_of(
    source: str | Path | Mapping[str, Any],
    out: str | Path | None,
    tracking_uri: str | None,
    overrides: Mapping[str, Any] | None,
    only: Mapping[str, Any] | None,
    trust_stored_code: bool,
) -> tuple[list[Plan], Path]:
    """One plan or, if `source` is a study's folder, one for each of its sweeps. Also the folder that they go into."""
    if not isinstance(source, Mapping) and str(source) not in PRESETS and (study := folder_of("", source)).is_dir():
        plans = stored_plans(study, tracking_uri, overrides or {}, only or {}, trust_stored_code)
        return list(plans), folder_of("", out or source)
    plan = planned(source, overrides, only, out)
    return [plan], folder_of(plan.sweep.name, out)


def sweep(
    source: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    set: Mapping[str, Any] | None = None,
    only: Mapping[str, Any] | None = None,
    address: str | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    gpus_per_trial: float | None = None,
    parallel: int | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[Progress], object] | None = None,
    trial_timeout: float | None = None,
    trust_stored_code: bool = False,
) -> Outcome:
    """Run a preset, a sweep file or a dict like one, and return the counts. `dbpinn.sweep` describes the arguments."""
    placement = Placement(address, tracking_uri, storage, gpus_per_trial, parallel, checkpoint_seconds, trial_timeout)
    with time_limit(trial_timeout):
        plans, folder = plans_of(source, out, tracking_uri, set, only, trust_stored_code)
        *earlier, last = [run_plan(plan, folder, placement, progress) for plan in plans]
    counts = ("trials", "trained", "finished", "diverged", "failed", "trial_ids", "searches", "comparisons")
    return replace(last, **{key: sum((getattr(o, key) for o in earlier), getattr(last, key)) for key in counts})


def run_plan(plan: Plan, folder: Path, placement: Placement, show: Callable[[Progress], object] | None) -> Outcome:
    tracker = Tracker(show)
    searches: list[dict[str, Any]] = []
    findings: list[dict[str, Any]] = []
    baselines = [TrialSource(path) for path in plan.sweep.settle.baselines] if plan.sweep.settle else []
    comparison = plan.sweep.settle and Comparison(plan, baselines)
    with opened(folder, plan.sweep.name, placement.tracking_uri, placement.storage) as session:
        session.recorder.keeps_results = placement.keeps_results
        with scheduling(session, plan.catalog, placement, tracker) as scheduler:
            if comparison:
                record_plan(session, plan, [])  # So that the folder can go on with it after an interruption.
                tell_warnings(comparison, baselines)
                for source in baselines:
                    take_over(source, comparison, session)
                announce(comparison, session, placement)
                outcomes = run_campaign(comparison, session, scheduler)
                trials, findings = comparison.concluded(outcomes)
                record_plan(session, plan, trials, comparisons=findings, tries=comparison.tunings(outcomes))
            else:
                trials, searches, tries = (
                    _searched(plan, session, scheduler) if plan.sweep.search else (plan.trials, [], [])
                )
                record_plan(session, plan, trials, searches, tries=tries)
                tell_of_unscaled_trials(plan, (run for runs in session.recorder.known.values() for run in runs))
                recovered = session.recorder.recover({trial.id: "study" for trial in trials})
                todo = [t for t in trials if t.id not in recovered and session.recorder.status(t.id) not in DONE]
                tracker.expect(0, done_earlier=len(trials) - len(todo))
                _announce(plan.sweep.name, len(trials), todo, placement)
                if todo:
                    scheduler.run_all(todo)
        ids = [trial.id for trial in trials]
        counts = Counter(map(session.recorder.status, ids))
        failed = len(ids) - counts["finished"] - counts["diverged"]
        failed += tracker.ended["failed"] - counts["failed"]  # Those of a search.
    return Outcome(
        plan.sweep.name,
        folder,
        len(ids),
        tracker.ended.total(),
        counts["finished"],
        counts["diverged"],
        failed,
        ids,
        masked(searches),
        masked(findings),
    )


def _searched(
    plan: Plan, session: Session, scheduler: Scheduler
) -> tuple[list[Trial], list[dict[str, Any]], list[Tries]]:
    """Search once for each cell of the grid, and return the winners' trials on the sweep's own seeds."""
    assert plan.sweep.search is not None
    maker = CellMaker(plan.catalog)
    trials, searches, tries, seen = [], [], [], []
    for asked, seeds in combinations(plan.sweep, plan.catalog):
        if not is_selected(asked | plan.sweep.search.first_point, plan.sweep, maker):
            continue
        state = SearchState(plan.sweep.search, asked, maker, session)
        if state.first.id in seen:
            continue
        seen.append(state.first.id)
        state.resume()
        if state.trials_left:
            scheduler.search(state)
            state.refresh()
        point, value = state.winner()
        cell = state.cell(point)
        criterion = state.criterion(state.rows[state.trial(point).id].metrics)
        searches.append(
            {**cell.describe(), "winner": point, "selected_by": criterion, "score": value, "seed": state.search.seed}
        )
        trials += [Trial(cell, seed) for seed in seeds]
        tries.append(state.tries())
    return trials, searches, tries


def _announce(name: str, total: int, todo: Sequence[Trial], placement: Placement) -> None:
    _log.info("%s: %d trials, %d already done, %d to run.", name, total, total - len(todo), len(todo))
    seconds = sum(trial.cell.cost for trial in todo)
    if seconds / placement.local_slots > 3600:
        _log.warning(
            "This will take hours: very roughly %s of one CPU core in all. --estimate measures it. "
            "You can stop at any time; the same command goes on from there.",
            duration(seconds),
        )
