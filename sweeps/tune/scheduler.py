"""Run a command's trials: on forked workers, on Ray, or in this process.

A `Dispatcher` says which trial comes next, an `Executor` gives it to a `Worker`, and the `Follower` hands the worker's
reports to the progress line and to the recorder.
"""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import torch

from cluster.connection import connected
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.placement import CHECKPOINT_SECONDS, Placement
from sweeps.planning.cells import Trial, cells_of
from sweeps.record.row import STUDY_ROLE
from sweeps.record.session import Session
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.support.signals import sigterm_as_interrupt
from sweeps.tune.dispatch import CampaignDispatcher, Executor, ListDispatcher
from sweeps.tune.following import Follower
from sweeps.tune.forking import ForkingExecutor
from sweeps.tune.progress import ProgressMeter
from sweeps.worker.assignment import Assignment, software
from sweeps.worker.forked import can_fork
from sweeps.worker.here import run_here
from sweeps.worker.job import Job
from sweeps.worker.worker import Workplace

_SET_UP_SECONDS = 1.0
"""What a trial is expected to take before its first step."""


@contextlib.contextmanager
def scheduling(session: Session, catalog: Catalog, placement: Placement, meter: ProgressMeter) -> Iterator["Scheduler"]:
    """Yield a scheduler. At the end, any Ray that it started has ended, and all results are in the record."""
    try:
        with contextlib.ExitStack() as stack:
            yield Scheduler(Follower(session, catalog, meter), placement, stack)
    except BaseException:
        session.recorder.drain()
        raise
    session.flush()


class Scheduler:
    """Runs trials, and sends their results to the record. It starts or joins Ray only when that is first needed."""

    def __init__(self, follower: Follower, placement: Placement, stack: contextlib.ExitStack) -> None:
        """Schedule trials as `placement` says. A Ray that is started for them ends when `stack` is closed."""
        self._follower = follower
        self._placement = placement
        self._stack = stack

    def run_all(self, trials: Sequence[Trial], role: str = STUDY_ROLE) -> None:
        """Run these trials to their ends, and record them in this role."""
        executor = self._forks() if self._may_fork() and self._are_short(trials) else self._ray_executor
        executor.run(ListDispatcher(executor, self._follower, trials, role))

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        """Run the trials that the campaign wants until it is over or time is up, and add to `outcomes`."""
        suits_forks = self._may_fork() and self._are_short(campaign.wanted(outcomes, self._placement.local_slots))
        executor = self._forks() if suits_forks else self._ray_executor
        self._follower.meter.is_open_ended = True
        executor.run(CampaignDispatcher(executor, self._follower, campaign, outcomes, deadline))
        self._follower.drop_running()

    def run_here(self, trial: Trial, role: str, deadline: float) -> None:
        """Run one trial in this process, on all its cores, and record it. At the deadline, it keeps a checkpoint."""
        follower = self._follower
        job = Job(trial, role, cores=self._placement.parallel or usable_cpus())
        storage, checkpoint_seconds = follower.session.storage, self._placement.checkpoint_seconds
        workplace = Workplace(follower.catalog, storage, torch.device("cpu"), checkpoint_seconds)
        follower.meter.is_open_ended = True
        follower.meter.foresee(1)
        follower.started(job)
        outcome = run_here(job, workplace, partial(follower.advanced, job), deadline)
        if outcome:
            follower.ended(job, outcome)
        else:
            follower.drop_running()

    def _may_fork(self) -> bool:
        """Return whether trials may run on forks of this process. A Ray that is running already is used instead."""
        is_on_ray = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        return can_fork() and not self._placement.needs_ray and not is_on_ray

    def _are_short(self, trials: Sequence[Trial]) -> bool:
        """Return whether each trial has one thread, and should end before a checkpoint is due."""
        cells = cells_of(trials).values()
        if any(cell.settings.threads for cell in cells):  # torch's own threads can hang in a fork.
            return False
        longest = _SET_UP_SECONDS + max((cell.rough_seconds for cell in cells), default=0)
        return longest < min(self._placement.checkpoint_seconds, CHECKPOINT_SECONDS)

    def _forks(self) -> Executor:
        return ForkingExecutor(self._assignment, self._follower, self._placement.local_slots)

    @cached_property
    def _ray_executor(self) -> Executor:
        """The executor on Ray Tune. Its first use starts or joins Ray."""
        placement = self._placement
        scratch = self._stack.enter_context(connected(placement.address, placement.parallel or usable_cpus()))
        self._stack.enter_context(sigterm_as_interrupt())  # Ray has just taken that signal.
        from sweeps.tune.on_ray import TuneExecutor  # noqa: PLC0415 (Ray may be imported only now)

        return TuneExecutor(self._assignment, self._follower, placement, scratch)

    @cached_property
    def _assignment(self) -> Assignment:
        session = self._follower.session
        # A Ray that we start, locally or in a Slurm job, has a private HOME. Its trials need the real one back.
        has_private_home = not self._placement.address or "SLURM_JOB_ID" in os.environ
        return Assignment(
            storage=session.storage,
            plugins=self._follower.catalog.packed,
            checkpoint_seconds=self._placement.checkpoint_seconds,
            software=software(),
            marker=session.marker,
            home=os.environ.get("HOME") if has_private_home else None,
            timeout=self._placement.trial_timeout,
        )
