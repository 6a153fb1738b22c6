"""Trials that are chosen as results come in, as those of a search, a comparison and `solve` are."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Protocol

from sweeps.planning.cells import Trial
from sweeps.record.outcome import Outcome
from sweeps.record.session import Session
from sweeps.worker.job import Rung

Outcomes = dict[str, Outcome]
"""By trial id. A trial that failed in an earlier command is left out, and so is run again."""


class Campaign(ABC):
    """Says which trials to run next. It runs none itself: `run_campaign` does."""

    has_rungs = False
    """Whether `stops` is asked about each trial, after a quarter and after half of its steps."""

    @abstractmethod
    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        """Return the trials without an outcome that it wants now, the most urgent first. An empty list ends it.

        It is asked again after each result. Those that are running stay in the list.

        Args:
            outcomes: Of all trials that have ended.
            slots: How many can run at once. The list should be as long, if there are so many to choose.
        """

    @abstractmethod
    def role(self, trial: Trial) -> str:
        """Return the role that one of its trials is recorded in: `STUDY_ROLE` or `TUNING_ROLE`."""

    def stops(self, trial: Trial, rung: Rung) -> bool:
        """Return whether a trial is to end at this rung, as `stopped`."""
        return False

    def trials_left(self, outcomes: Outcomes) -> int:
        """Return how many more trials it is sure to want, or 0 if it cannot know. It is only for showing progress."""
        return 0


class Runner(Protocol):
    """What `run_campaign` needs of a scheduler."""

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        """Run the trials that the campaign wants, and add each one's outcome to `outcomes`."""
        ...


def recorded_outcomes(session: Session) -> Outcomes:
    """Return the outcomes of the study's trials that need not run again."""
    return {trial_id: row.outcome for trial_id, row in session.recorder.rows().items() if row.is_done}


def run_campaign(
    campaign: Campaign,
    session: Session,
    scheduler: Runner,
    deadline: float = math.inf,
    given: Mapping[str, Outcome] | None = None,
) -> Outcomes:
    """Run trials until the campaign wants no more, and return the outcomes of all that have ended, whenever they ran.

    Args:
        campaign: What chooses the trials.
        session: The study, whose results are not trained again.
        scheduler: What runs them.
        deadline: On the monotonic clock. Trials that are running then, or no longer wanted, keep a checkpoint.
        given: Outcomes that stand although they are not done, such as the crashes of a stored baseline.
    """
    outcomes = dict(given or {}) | recorded_outcomes(session)
    while wanted := campaign.wanted(outcomes, 1):
        left_in_storage = session.recorder.recover({trial.id: campaign.role(trial) for trial in wanted})
        if not left_in_storage:
            break
        outcomes |= left_in_storage
    if wanted and time.monotonic() < deadline:
        scheduler.steer(campaign, outcomes, deadline)
    return outcomes
