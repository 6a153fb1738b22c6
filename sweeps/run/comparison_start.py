"""Before a comparison trains anything: take over the trials that others have run, and say what is to come."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch

from dbpinn_core.support.environment import provenance
from sweeps.compare.comparison import Comparison
from sweeps.files.contenders import contender_of
from sweeps.files.tracks import names_a_track
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Trial
from sweeps.planning.plan import Plan
from sweeps.record.copying import TrialSource, copy_trials
from sweeps.record.outcome import DONE
from sweeps.record.session import Session
from sweeps.run.stored_plans import record_plan
from sweeps.search.campaign import Outcomes, recorded_outcomes, run_campaign
from sweeps.tune.launch import Scheduler
from sweeps.tune.progress import duration

_OVERHEAD_SECONDS = 0.3
"""About what setting a trial up, scoring it and recording it take."""
_log = logging.getLogger("dbpinn")


def _tell_of_missing_seeds(track: TrialSource, wanted: set[int]) -> None:
    stored = {row.seed for row in track.rows.values() if not row.is_tuning}
    if wanted <= stored:
        return
    advice = f" With --max-seeds {len(stored)}, only your own trials run." if stored else ""
    _log.warning(
        "Warning: this release has the rivals of %s on %d of these %d seeds, so they are trained on the rest.%s",
        *(track.name, len(wanted & stored), len(wanted), advice),
    )


def take_over(source: TrialSource, comparison: Comparison, session: Session) -> None:
    stored = {key: row.outcome for key, row in source.rows.items() if row.is_done}
    possible = comparison.possible(stored | recorded_outcomes(session))
    usable = [key for key, row in source.rows.items() if key in possible and row.is_done]
    if not source.rows and names_a_track(source.name):
        return
    if not usable:
        _log.warning(
            "Warning: %s holds none of this comparison's trials. They need the same problems, recipe and settings.",
            source.name,
        )
        return
    _log.info("Taking over the trials of %s.", source.name)
    copied = copy_trials(source, session, {key: comparison.role(possible[key]) for key in usable})
    _log.info("%s holds %d of this comparison's trials, of which %d are new here.", source.name, len(usable), copied)
    here = provenance(torch.device("cpu"))["device"]
    if others := sorted(
        {str(source.rows[key].provenance.get("device") or "an unknown processor") for key in usable} - {here}
    ):
        _log.warning(
            "Note: they ran on %s, and this machine has %s. Their errors compare as ever, though training them again "
            "here would not give the same last digits. Their seconds do not, so the report shows none.",
            *(" and ".join(others), here),
        )


def rough_seconds(trials: Sequence[Trial], placement: Placement) -> float:
    return sum(trial.cell.cost + _OVERHEAD_SECONDS for trial in trials) / placement.local_slots


def count_by_contender(trials: Sequence[Trial]) -> dict[str, int]:
    return dict(Counter(contender_of(trial.cell.method, trial.cell.variant) for trial in trials))


def tell_warnings(comparison: Comparison, baselines: Sequence[TrialSource]) -> None:
    for source in baselines:
        if names_a_track(source.name):
            _tell_of_missing_seeds(source, set(comparison.seeds))
    for warning in comparison.warnings():
        _log.warning("Warning: %s", warning)


def announce(comparison: Comparison, session: Session, placement: Placement) -> None:
    tuning, fewest, most = comparison.planned(recorded_outcomes(session))
    left = [[t for t in [*tuning, *trials] if session.recorder.status(t.id) not in DONE] for trials in (fewest, most)]
    times = [duration(rough_seconds(todo, placement)) for todo in left]
    counts = dict.fromkeys(str(len(trials)) for trials in (fewest, most))
    _log.info(
        "This takes %d tuning trials and then %s more, of which at most %d are not done yet: very roughly %s here. "
        "You can stop at any time; the same command goes on from there.",
        *(len(tuning), " to ".join(counts), len(left[1]), " to ".join(dict.fromkeys(times))),
    )


@dataclass(frozen=True)
class PreparedComparison:
    """The comparison of a plan with `settle`, and the studies from which it takes trials over."""

    plan: Plan
    comparison: Comparison
    baselines: list[TrialSource]


def prepare_comparison(plan: Plan) -> PreparedComparison | None:
    """Return the plan's comparison, with its baselines read. None if the plan has no `settle`."""
    if plan.sweep.settle is None:
        return None
    baselines = [TrialSource(path) for path in plan.sweep.settle.baselines]
    return PreparedComparison(plan, Comparison(plan, baselines), baselines)


def run_comparison(
    prepared: PreparedComparison, session: Session, scheduler: Scheduler, placement: Placement
) -> tuple[list[Trial], list[dict[str, Any]]]:
    """Run trials until the comparison is settled. Return those that its verdicts rest on, and the verdicts."""
    comparison = prepared.comparison
    record_plan(session, prepared.plan, [])  # So that the folder can go on with it after an interruption.
    tell_warnings(comparison, prepared.baselines)
    for source in prepared.baselines:
        take_over(source, comparison, session)
    announce(comparison, session, placement)
    outcomes = run_campaign(comparison, session, scheduler)
    trials, findings = comparison.concluded(outcomes)
    record_plan(session, prepared.plan, trials, comparisons=findings, tries=comparison.tunings(outcomes))
    return trials, findings


def most_trials(plan: Plan, outcomes: Outcomes) -> list[Trial]:
    """Return the most trials that the plan's comparison can take. What its baselines hold is added to `outcomes`."""
    prepared = prepare_comparison(plan)
    assert prepared is not None
    for source in prepared.baselines:
        for trial_id, row in source.rows.items():
            if row.is_done:
                outcomes.setdefault(trial_id, row.outcome)
    tell_warnings(prepared.comparison, prepared.baselines)
    tuning, _, most = prepared.comparison.planned(outcomes)
    return list({trial.id: trial for trial in [*tuning, *most]}.values())
