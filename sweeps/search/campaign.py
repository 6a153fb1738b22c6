"""Trials that are chosen as results come in."""

import math
import time
from typing import Protocol

from sweeps.planning.cells import Trial
from sweeps.record.outcome import DONE, Outcome
from sweeps.record.runs import best_of
from sweeps.record.session import Session

Outcomes = dict[str, Outcome]
"""By trial id. A trial that failed in an earlier run is left out, and so tried again."""


class Campaign(Protocol):
    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        """The trials to run next, the most urgent first, and enough to fill `slots`. None if it is over.

        What it concludes must depend on the outcomes alone, not on the order in which they came.
        """
        ...

    def role(self, trial: Trial) -> str: ...


class Runner(Protocol):
    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        """Run the trials that the campaign wants, and add each result to `outcomes`."""
        ...


def recorded_outcomes(session: Session) -> Outcomes:
    standing = (best_of(runs) for runs in list(session.recorder.known.values()))
    return {run.trial_id: run.outcome for run in standing if run and run.status in DONE}


def run_campaign(campaign: Campaign, session: Session, scheduler: Runner, deadline: float = math.inf) -> Outcomes:
    """`deadline` is on the monotonic clock. Trials that are running then, or no longer wanted, keep a checkpoint."""
    outcomes = recorded_outcomes(session)
    while found := session.recorder.recover({t.id: campaign.role(t) for t in campaign.wanted(outcomes, 1)}):
        outcomes |= {trial_id: Outcome.of(result) for trial_id, result in found.items()}
    if campaign.wanted(outcomes, 1) and time.monotonic() < deadline:
        scheduler.steer(campaign, outcomes, deadline)
    return outcomes
