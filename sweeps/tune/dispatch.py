"""Decide which trial runs next, and take in what comes of it. Ray Tune and the forked workers both ask here."""

import time
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Protocol

from sweeps.placement.choice import Device, Place
from sweeps.planning.cells import Trial, in_running_order
from sweeps.record.outcome import Outcome
from sweeps.record.row import STUDY_ROLE
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.tune.following import Follower
from sweeps.worker.job import Job, Rung, WorkerReport


class Executor(Protocol):
    """What runs jobs: Ray Tune, or forked workers."""

    @property
    def slots(self) -> int:
        """How many trials can run at once."""
        ...

    @property
    def own_cores(self) -> int:
        """How many cores the sweep has to itself, for its trials to share."""
        ...

    def place(self, trials: Sequence[Trial], may_time: bool = True) -> None:
        """Choose a kind of device for these trials. It may time them only while no others run."""
        ...

    def place_of(self, trial: Trial) -> Place:
        """Return where a trial runs that has been placed."""
        ...

    def run(self, dispatcher: "Dispatcher") -> None:
        """Run the dispatcher's jobs until it is over. Trials that are running then keep a checkpoint."""
        ...


class Dispatcher(ABC):
    """An executor takes each job from `next_job`, and passes its reports to `hear`, or its loss to `give_up`."""

    def __init__(self, executor: Executor, follower: Follower) -> None:
        self._executor = executor
        self._follower = follower
        self._running: dict[str, Trial] = {}
        """By id, the trials that were handed out and have not ended."""
        self._pictured_cells: set[str] = set()

    @abstractmethod
    def next_job(self) -> Job | None:
        """Return the job to start now, or None if there is none to start before another has ended."""

    @property
    @abstractmethod
    def is_exhausted(self) -> bool:
        """Whether it will hand out no more jobs."""

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether it waits for no more results."""

    def hear(self, job: Job, report: WorkerReport) -> bool:
        """Take in a job's report, and return whether the job goes on."""
        self._follower.advanced(job, report)
        outcome = report.outcome
        if report.rung and self._stops(job.trial, report.rung):
            outcome = report.rung.outcome
        if outcome is None:
            return True
        self._follower.ended(job, outcome)
        self._ended(job.trial, outcome)
        return False

    def give_up(self, job: Job, message: str) -> None:
        """Record a job as failed, since it has lost its worker too often."""
        self._ended(job.trial, self._follower.failed(job, message))

    def _stops(self, trial: Trial, rung: Rung) -> bool:
        return False

    def _ended(self, trial: Trial, outcome: Outcome) -> None:
        del self._running[trial.id]

    def _hand_out(self, trial: Trial, role: str, cores: int = 1, has_rungs: bool = False) -> Job:
        """Mark a trial as running, and return its job. The first of each cell in the role `study` stores pictures."""
        self._running[trial.id] = trial
        pictured = role == STUDY_ROLE and trial.cell.id not in self._pictured_cells
        if pictured:
            self._pictured_cells.add(trial.cell.id)
        return Job(trial, role, cores, pictured, has_rungs)


class ListDispatcher(Dispatcher):
    """Hands out known trials, seed 0 of every cell and then seed 1, and keeps each kind of device busy."""

    def __init__(self, executor: Executor, follower: Follower, trials: Sequence[Trial], role: str) -> None:
        super().__init__(executor, follower)
        self._role = role
        self._waiting: dict[Device, deque[Trial]] = defaultdict(deque)
        ordered = in_running_order({trial.id: trial for trial in trials}.values())
        self._cores_of_a_trial = max(1, executor.own_cores // max(1, len(ordered)))
        """A sweep with few trials shares out the spare cores. All get the same, so that their seconds compare."""
        executor.place(ordered)
        for trial in ordered:
            self._waiting[executor.place_of(trial).device].append(trial)
            follower.meter.will_run(trial)

    def next_job(self) -> Job | None:
        for device in sorted(self._waiting, key=lambda device: not device.is_gpu):
            if self._waiting[device] and self._has_room(device):
                return self._hand_out(self._waiting[device].popleft(), self._role, self._cores_of_a_trial)
        return None

    @property
    def is_exhausted(self) -> bool:
        return not any(self._waiting.values())

    @property
    def is_over(self) -> bool:
        return self.is_exhausted and not self._running

    def _has_room(self, device: Device) -> bool:
        """Return whether this kind of device may get its next trial. It must not take the cores of another kind's."""
        if not any(trials for other, trials in self._waiting.items() if other != device):
            return True  # The executor does the counting.
        places = [self._executor.place_of(trial) for trial in (*self._running.values(), self._waiting[device][0])]
        return sum(place.share for place in places if place.device == device) <= device.count + 1e-9


class CampaignDispatcher(Dispatcher):
    """Hands out no more of a campaign's trials than can run at once, so that each is chosen with the latest results."""

    def __init__(
        self, executor: Executor, follower: Follower, campaign: Campaign, outcomes: Outcomes, deadline: float
    ) -> None:
        """It adds to `outcomes`. `deadline` is on the monotonic clock."""
        super().__init__(executor, follower)
        self._campaign = campaign
        self._outcomes = outcomes
        self._deadline = deadline
        self._slots = executor.slots
        self._wanted: list[Trial] = []
        self._ask_the_campaign()
        executor.place(self._wanted)

    def next_job(self) -> Job | None:
        if self.is_over or len(self._running) >= self._slots:
            return None
        for trial in self._wanted:
            if trial.id not in self._running:
                self._executor.place([trial], may_time=False)
                return self._hand_out(trial, self._campaign.role(trial), has_rungs=self._campaign.has_rungs)
        return None

    @property
    def is_exhausted(self) -> bool:
        return self.is_over

    @property
    def is_over(self) -> bool:
        return not self._wanted or time.monotonic() >= self._deadline

    def _stops(self, trial: Trial, rung: Rung) -> bool:
        return self._campaign.stops(trial, rung)

    def _ended(self, trial: Trial, outcome: Outcome) -> None:
        super()._ended(trial, outcome)
        self._outcomes[trial.id] = outcome
        self._ask_the_campaign()

    def _ask_the_campaign(self) -> None:
        self._wanted = self._campaign.wanted(self._outcomes, self._slots)
        known_to_come = len(self._running.keys() | {trial.id for trial in self._wanted})
        self._follower.meter.foresee(max(known_to_come, self._campaign.trials_left(self._outcomes)))
