"""Run a comparison: take over the baselines' stored trials, say what is to come, train, and record the verdicts."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import torch

from dbpinn_core.scoring.result import UNIT_SECONDS
from dbpinn_core.support.environment import provenance
from sweeps.benchmark.entries import departures_of
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.comparison import Comparison, comparisons_of, tried_configurations
from sweeps.compare.stored_tuning import StoredTrials, StoredTuning
from sweeps.compare.warnings import warnings_about
from sweeps.files.contenders import contender_of
from sweeps.files.tracks import names_a_track
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Trial
from sweeps.planning.plan import Plan
from sweeps.record.copying import TrialSource, copy_trials
from sweeps.record.row import TUNING_ROLE
from sweeps.record.session import Session
from sweeps.run.stored_plans import record_plan
from sweeps.search.campaign import Outcomes, recorded_outcomes, run_campaign
from sweeps.tune.progress import duration
from sweeps.tune.scheduler import Scheduler
from sweeps.verdict.wording import not_the_benchmark

_OVERHEAD_SECONDS = 0.3
"""About what setting a trial up, scoring it and recording it take."""
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class PreparedComparison:
    """The campaign of a plan with `settle`, and the studies from which it takes trials over."""

    plan: Plan
    campaign: ComparisonCampaign
    sources: list[TrialSource]

    def stored_outcomes(self) -> Outcomes:
        """Return the sources' outcomes that count. A crash is a result too, so it is not tried again."""
        outcomes: Outcomes = {}
        for source in reversed(self.sources):
            outcomes |= {trial_id: row.outcome for trial_id, row in source.rows.items() if row.counts}
        return outcomes


def prepare_comparison(plan: Plan) -> PreparedComparison | None:
    """Return the plan's comparison, with its baselines read. None if the plan has no `settle`."""
    if plan.sweep.settle is None:
        return None
    sources = [TrialSource(path) for path in plan.sweep.settle.baselines]
    campaign = ComparisonCampaign(plan, [StoredTrials(source.rows) for source in sources])
    return PreparedComparison(plan, campaign, sources)


def run_comparison(
    prepared: PreparedComparison, session: Session, scheduler: Scheduler, placement: Placement
) -> tuple[list[Trial], list[Comparison]]:
    """Run trials until the comparison is settled. Return those that its verdicts rest on, and the verdicts."""
    campaign = prepared.campaign
    record_plan(session, prepared.plan, [])  # So that the folder can go on with it after an interruption.
    _tell_warnings(prepared)
    known = prepared.stored_outcomes() | recorded_outcomes(session)
    taken_over = _take_over(prepared, known, session)
    _announce(campaign, known, placement)
    outcomes = run_campaign(campaign, session, scheduler, given=taken_over)

    trials = campaign.allocation(outcomes).trials()
    departures = {entry: departures_of(entry, campaign) for entry in campaign.entries}
    comparisons = comparisons_of(campaign, outcomes, departures)
    stored = [comparison.as_dict() for comparison in comparisons]
    record_plan(session, prepared.plan, trials, comparisons=stored, tries=tried_configurations(campaign, outcomes))
    return trials, comparisons


def most_trials(plan: Plan, outcomes: Outcomes) -> list[Trial]:
    """Return the most trials that the plan's comparison can take. What its baselines hold is added to `outcomes`."""
    prepared = prepare_comparison(plan)
    assert prepared is not None
    outcomes |= prepared.stored_outcomes() | outcomes
    _tell_warnings(prepared)
    forecast = prepared.campaign.forecast(outcomes)
    return [*forecast.tuning, *forecast.most]


def rough_seconds(trials: Sequence[Trial], placement: Placement) -> float:
    """Return a very rough guess at how long these trials take here. Nothing is timed for it."""
    return sum(trial.cell.rough_seconds + _OVERHEAD_SECONDS for trial in trials) / placement.local_slots


def count_by_contender(trials: Sequence[Trial]) -> dict[str, int]:
    """Return how many of these trials each contender has, by its label."""
    return dict(Counter(contender_of(trial.cell.method, trial.cell.variant) for trial in trials))


def _tell_warnings(prepared: PreparedComparison) -> None:
    campaign = prepared.campaign
    warnings = []
    for source in prepared.sources:
        if names_a_track(source.name):
            warnings += _seeds_that_a_track_lacks(source, campaign.seeds)
    warnings += warnings_about(campaign)
    for entry in campaign.entries:
        departures = departures_of(entry, campaign)
        if departures:
            warnings.append(f"{entry.label} leaves the protocol. {not_the_benchmark(departures)}")
    for warning in warnings:
        _log.warning("Warning: %s", warning)


def _seeds_that_a_track_lacks(track: TrialSource, wanted: Sequence[int]) -> list[str]:
    """Return a warning if the track's stored baselines lack some of these seeds."""
    stored = {row.seed for row in track.rows.values() if not row.is_tuning}
    if stored.issuperset(wanted):
        return []
    advice = f" With --max-seeds {len(stored)}, only your own trials run." if stored else ""
    return [
        f"this release has the baselines of {track.name} on {len(stored.intersection(wanted))} of these {len(wanted)} "
        f"seeds, so they are trained on the rest.{advice}"
    ]


def _take_over(prepared: PreparedComparison, known: Outcomes, session: Session) -> Outcomes:
    """Copy into the study the stored trials that the comparison may ask for, and return their outcomes."""
    campaign = prepared.campaign
    forecast = campaign.forecast(known)
    roles = {trial.id: campaign.role(trial) for trial in [*forecast.tuning, *forecast.most]}
    for tuner in campaign.tuners.values():
        if isinstance(tuner, StoredTuning):
            roles |= dict.fromkeys(tuner.trial_ids, TUNING_ROLE)
    taken_over: Outcomes = {}
    for source in prepared.sources:
        usable = [trial_id for trial_id, row in source.rows.items() if trial_id in roles and row.counts]
        if usable:
            _copy(source, {trial_id: roles[trial_id] for trial_id in usable}, session)
            taken_over |= {trial_id: known[trial_id] for trial_id in usable}
        elif source.rows:
            _log.warning(
                "Warning: %s holds none of this comparison's trials. They need the same problems, recipe and settings.",
                source.name,
            )
    return taken_over


def _copy(source: TrialSource, roles: dict[str, str], session: Session) -> None:
    """Copy these trials, by id with their roles, and say so if another kind of processor trained the reported ones."""
    _log.info("Taking over the trials of %s.", source.name)
    copied = copy_trials(source, session, roles)
    _log.info("%s holds %d of this comparison's trials, of which %d are new here.", source.name, len(roles), copied)
    here = provenance(torch.device("cpu"))["device"]
    reported = [source.rows[trial_id] for trial_id, role in roles.items() if role != TUNING_ROLE]
    done = [row for row in reported if row.is_done]
    others = {row.provenance.get("device") or "an unknown processor" for row in done} - {here}
    if not others:
        return
    if any(UNIT_SECONDS in row.metrics for row in done):
        consequence = "Units of time make up for its speed, but not for what it is especially good at."
    else:
        consequence = (
            "Their errors still count, since other rounding acts like another seed. Their seconds do not, so the "
            "report shows none."
        )
    _log.warning("Note: they ran on %s, and this machine has %s. %s", " and ".join(sorted(others)), here, consequence)


def _announce(campaign: ComparisonCampaign, known: Outcomes, placement: Placement) -> None:
    """Log how many of the comparison's trials are not done yet, and how long they may take."""
    forecast = campaign.forecast(known)
    fewest_left = [trial for trial in [*forecast.tuning, *forecast.fewest] if trial.id not in known]
    most_left = [trial for trial in [*forecast.tuning, *forecast.most] if trial.id not in known]
    _log.info(
        "There are %s trials left to train, tuning included: very roughly %s here. "
        "You can stop at any time; the same command goes on from there.",
        _from_to(str(len(fewest_left)), str(len(most_left))),
        _from_to(duration(rough_seconds(fewest_left, placement)), duration(rough_seconds(most_left, placement))),
    )


def _from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
