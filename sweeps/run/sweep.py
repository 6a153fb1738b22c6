"""Run a sweep: plan it, open its study, train the trials that are missing or failed, and count how they ended."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from dbpinn_core.preflight.watchdog import limiting_preflight
from sweeps.compare.comparison import Comparison
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Trial
from sweeps.planning.plan import Plan
from sweeps.record.outcome import DONE
from sweeps.record.row import STUDY_ROLE
from sweeps.record.session import Session, open_session
from sweeps.run.comparison import prepare_comparison, run_comparison
from sweeps.run.request import SweepRequest, plans_of
from sweeps.run.searches import run_searches
from sweeps.run.stored_plans import record_plan
from sweeps.support.masking import masked
from sweeps.tune.progress import ProgressMeter, ShowProgress, duration
from sweeps.tune.scheduler import Scheduler, scheduling

_LONG_SECONDS = 3600
"""A sweep that is expected to take longer says so before it starts."""
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class SweepResult:
    """How a sweep ended."""

    name: str
    """The sweep's name."""
    out: Path
    """The study's folder, for `dbpinn.load`, `dbpinn.report` and `dbpinn.predict`."""
    trials: int
    """How many trials the sweep reports on, whenever they ran. Those of tuning are not among them."""
    trained: int
    """How many trials ran just now, those of tuning included."""
    finished: int
    """How many of the `trials` finished."""
    diverged: int
    """How many of the `trials` diverged."""
    failed: int
    """How many trials failed, those of tuning included. The same call tries them again."""
    trial_ids: list[str]
    """The id of each of the `trials`."""
    searches: list[dict[str, Any]]
    """For each search, its `winner` and what it was `selected_by`."""
    comparisons: list[Comparison]
    """After `compare` or under `settle`, a `Comparison` for each pair."""

    @staticmethod
    def combined(results: Sequence["SweepResult"]) -> "SweepResult":
        """Return the results of several sweeps of one study as one, under the name of the last."""
        return SweepResult(
            name=results[-1].name,
            out=results[-1].out,
            trials=sum(result.trials for result in results),
            trained=sum(result.trained for result in results),
            finished=sum(result.finished for result in results),
            diverged=sum(result.diverged for result in results),
            failed=sum(result.failed for result in results),
            trial_ids=list(chain.from_iterable(result.trial_ids for result in results)),
            searches=list(chain.from_iterable(result.searches for result in results)),
            comparisons=list(chain.from_iterable(result.comparisons for result in results)),
        )

    def as_dict(self) -> dict[str, Any]:
        """Return what `dbpinn sweep --json` prints."""
        return {
            "name": self.name,
            "out": str(self.out),
            "trials": self.trials,
            "trained": self.trained,
            "finished": self.finished,
            "diverged": self.diverged,
            "failed": self.failed,
            "trial_ids": self.trial_ids,
            "searches": self.searches,
            "comparisons": [comparison.as_dict() for comparison in self.comparisons],
        }


def run_sweep(request: SweepRequest, placement: Placement, show: ShowProgress | None = None) -> SweepResult:
    """Train and record the trials of the request that its study lacks, and return how they all ended."""
    results = []
    for plan in plans_of(request, placement):
        results.append(run_plan(plan, request.folder(plan), placement, show))
    return SweepResult.combined(results)


def run_plan(plan: Plan, folder: Path, placement: Placement, show: ShowProgress | None = None) -> SweepResult:
    """Run one plan into the study in `folder`, and return how its trials ended.

    A plain sweep knows its trials. A search first finds its winners, which then run on the sweep's seeds.
    A comparison chooses trials until its verdicts are settled.
    """
    name = plan.sweep.name
    meter = ProgressMeter(show)
    searches: list[dict[str, Any]] = []
    comparisons: list[Comparison] = []
    with limiting_preflight(placement.trial_timeout):
        comparison = prepare_comparison(plan)  # It may refuse its input, so it comes before anything is written.
        with open_session(folder, name, placement.tracking_uri, placement.storage) as session:
            session.recorder.keeps_results = placement.keeps_results
            with scheduling(session, plan.catalog, placement, meter) as scheduler:
                if comparison:
                    trials, comparisons = run_comparison(comparison, session, scheduler, placement)
                else:
                    trials, searches = _choose_trials(plan, session, scheduler)
                    missing = missing_trials(trials, session)
                    _announce(name, trials, missing, placement)
                    meter.already_done(len(trials) - len(missing))
                    if missing:
                        scheduler.run_all(missing)
            statuses = Counter(session.recorder.status(trial.id) for trial in trials)

    without_a_result = len(trials) - statuses["finished"] - statuses["diverged"]
    failed_in_tuning = meter.ended["failed"] - statuses["failed"]
    return SweepResult(
        name=name,
        out=folder,
        trials=len(trials),
        trained=meter.ended.total(),
        finished=statuses["finished"],
        diverged=statuses["diverged"],
        failed=without_a_result + failed_in_tuning,
        trial_ids=[trial.id for trial in trials],
        searches=masked(searches),
        comparisons=comparisons,
    )


def _choose_trials(plan: Plan, session: Session, scheduler: Scheduler) -> tuple[list[Trial], list[dict[str, Any]]]:
    """Return the trials to report on, and a summary of each search that chose them. Both are stored in the study."""
    if plan.sweep.search:
        return run_searches(plan, session, scheduler)
    record_plan(session, plan, plan.trials)
    return plan.trials, []


def missing_trials(trials: Sequence[Trial], session: Session, role: str = STUDY_ROLE) -> list[Trial]:
    """Return the trials that must still be trained: those that have neither finished nor diverged.

    A result that an interrupted run left in storage is recorded now, with this `role`, and is not trained again.
    """
    recovered = session.recorder.recover({trial.id: role for trial in trials})
    missing = []
    for trial in trials:
        if trial.id not in recovered and session.recorder.status(trial.id) not in DONE:
            missing.append(trial)
    return missing


def _announce(name: str, trials: Sequence[Trial], missing: Sequence[Trial], placement: Placement) -> None:
    """Log how many trials are to run, and warn if that will take hours."""
    _log.info("%s: %d trials, %d already done, %d to run.", name, len(trials), len(trials) - len(missing), len(missing))
    core_seconds = sum(trial.cell.rough_seconds for trial in missing)
    if core_seconds / placement.local_slots > _LONG_SECONDS:
        _log.warning(
            "This will take hours: very roughly %s of one CPU core in all. --estimate measures it. "
            "You can stop at any time; the same command goes on from there.",
            duration(core_seconds),
        )
