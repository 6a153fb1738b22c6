"""Run a sweep: plan it, open its study, train the trials that are missing or failed, and count how they ended."""

import logging
from collections.abc import Mapping, Sequence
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
from sweeps.record.session import Session, open_session
from sweeps.run.comparison import prepare_comparison, run_comparison
from sweeps.run.pending import trials_to_train
from sweeps.run.request import SweepRequest, placement_for, plans_of
from sweeps.run.searches import run_searches
from sweeps.run.stored_plans import record_plan
from sweeps.support.masking import masked
from sweeps.tune.progress import ProgressMeter, ShowProgress, duration
from sweeps.tune.scheduler import scheduling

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
    trained: int
    """How many times a trial ran just now, tuning included."""
    statuses: dict[str, str]
    """By id, the status of each trial that the sweep reports on, whenever it ran. Those of tuning are left out."""
    failures: dict[str, str]
    """By id, why each trial failed, those of tuning included. The same call tries them again."""
    searches: list[dict[str, Any]]
    """For each search, its `winner` and what it was `selected_by`."""
    comparisons: list[Comparison]
    """After `compare` or under `settle`, a `Comparison` for each pair."""

    @property
    def trials(self) -> int:
        """How many trials the sweep reports on."""
        return len(self.statuses)

    @property
    def trial_ids(self) -> list[str]:
        """The id of each of the `trials`."""
        return list(self.statuses)

    @property
    def finished(self) -> int:
        """How many of the `trials` finished."""
        return list(self.statuses.values()).count("finished")

    @property
    def diverged(self) -> int:
        """How many of the `trials` diverged."""
        return list(self.statuses.values()).count("diverged")

    @property
    def failed(self) -> int:
        """How many `failures` there were."""
        return len(self.failures)

    @staticmethod
    def combined(results: Sequence["SweepResult"]) -> "SweepResult":
        """Return the union of several sweeps of one study, under the name of the last.

        A trial that several of them have counts once, as it ended last.
        """
        statuses: dict[str, str] = {}
        failures: dict[str, str] = {}
        for result in results:
            statuses |= result.statuses
            failures = {trial_id: why for trial_id, why in failures.items() if trial_id not in result.statuses}
            failures |= result.failures
        return SweepResult(
            name=results[-1].name,
            out=results[-1].out,
            trained=sum(result.trained for result in results),
            statuses=statuses,
            failures=failures,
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
    placement = placement_for(plan, placement)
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
                    if plan.sweep.search:
                        trials, searches = run_searches(plan, session, scheduler)
                    else:
                        trials = plan.trials
                        record_plan(session, plan, trials)
                    missing = trials_to_train(trials, session)
                    _announce(name, trials, missing, placement)
                    meter.already_done(len(trials) - len(missing))
                    if missing:
                        scheduler.run_all(missing)
            statuses = {trial.id: session.recorder.status(trial.id) or "missing" for trial in trials}
            failures = _failures(statuses, meter.failed_ids, session)
    return SweepResult(name, folder, meter.ended.total(), statuses, failures, masked(searches), comparisons)


def _failures(statuses: Mapping[str, str], failed_just_now: Sequence[str], session: Session) -> dict[str, str]:
    """Return why each trial failed, by its id. A reported trial that is left without a result counts as failed too.

    A crash that came with a comparison's stored baselines is no failure of this command.
    """
    failures = {}
    for trial_id, status in statuses.items():
        if status not in (*DONE, "failed"):
            failures[trial_id] = f"it has no result, since it is {status}."
    for trial_id in failed_just_now:
        row = session.recorder.row(trial_id)
        if row and not row.is_done:
            failures[trial_id] = row.outcome.message
    return failures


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
