"""Choose where a sweep's trials run: on forked workers, or on Ray, which is then started or joined."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from cluster.connection import connected
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.placement import CHECKPOINT_SECONDS, Placement
from sweeps.planning.cells import Trial, cells_of
from sweeps.record.session import Session
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.search.journal import SearchState
from sweeps.support.signals import sigterm_as_interrupt
from sweeps.tune.following import Follower
from sweeps.tune.forking import ForkingScheduler
from sweeps.tune.progress import Tracker
from sweeps.worker.assignment import Assignment, software
from sweeps.worker.forked import can_fork

if TYPE_CHECKING:
    from sweeps.tune.scheduler import TuneScheduler

_SET_UP_SECONDS = 1.0
"""What a trial is expected to take before its first step."""


def _check_nodes(assignment: Assignment) -> None:
    from cluster.resources import on_every_worker_node  # noqa: PLC0415

    for node, objection in on_every_worker_node(Assignment.objection, assignment).items():
        if objection:
            raise InputError(f"node {node} cannot take part: {objection}.")


def _assignment(session: Session, catalog: Catalog, placement: Placement) -> Assignment:
    # A Ray that we start, locally or in a Slurm job, has a private HOME. Its trials need the real one back.
    has_private_home = not placement.address or "SLURM_JOB_ID" in os.environ
    return Assignment(
        session.storage,
        catalog.packed,
        placement.checkpoint_seconds,
        software(),
        session.marker,
        os.environ.get("HOME") if has_private_home else None,
        placement.trial_timeout,
    )


@contextlib.contextmanager
def _on_ray(assignment: Assignment, placement: Placement, follower: Follower) -> Iterator["TuneScheduler"]:
    address = placement.address
    with connected(address, placement.parallel or usable_cpus()) as scratch, sigterm_as_interrupt():
        # Ray may be imported only now: see `connected`.
        from cluster import resources  # noqa: PLC0415
        from sweeps.placement.devices import Devices  # noqa: PLC0415
        from sweeps.tune.scheduler import TuneScheduler  # noqa: PLC0415
        from sweeps.tune.tuner import Tuner  # noqa: PLC0415

        if address:
            resources.slots(resources.node_kinds(joined=True), placement.gpus_per_trial or 0)
            _check_nodes(assignment)  # This also finds the nodes that have just gone, so they are counted again.
        kinds = resources.node_kinds(joined=bool(address))
        devices = Devices(kinds, placement.gpus_per_trial, assignment, placement.timing, follower.session.folder)
        limit = placement.parallel if address else None
        # On a cluster, other users' trials may be using the cores that this sweep leaves idle.
        most_cores_of_a_trial = 1 if address else devices.cores
        yield TuneScheduler(follower, Tuner(assignment, scratch, devices, limit), most_cores_of_a_trial)


def _suits_forked_workers(trials: Sequence[Trial], placement: Placement) -> bool:
    """Return whether these trials stay on this machine's cores, and each should end before a checkpoint is due."""
    if placement.needs_ray or not can_fork():
        return False
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():  # A Ray that is running already is used.
        return False
    cells = cells_of(trials).values()
    if any(cell.settings.threads for cell in cells):  # torch's own threads can hang in a fork.
        return False
    longest = _SET_UP_SECONDS + max((cell.cost for cell in cells), default=0)
    return longest < min(placement.checkpoint_seconds, CHECKPOINT_SECONDS)


class Scheduler:
    """Runs a sweep's trials. It starts Ray when that is first needed. Closing `stack` ends Ray."""

    def __init__(self, follower: Follower, placement: Placement, stack: contextlib.ExitStack) -> None:
        self._follower, self._placement, self._stack = follower, placement, stack

    @cached_property
    def _assignment(self) -> Assignment:
        return _assignment(self._follower.session, self._follower.catalog, self._placement)

    @cached_property
    def _tune(self) -> "TuneScheduler":
        return self._stack.enter_context(_on_ray(self._assignment, self._placement, self._follower))

    def _scheduler_for(self, trials: Sequence[Trial]) -> "ForkingScheduler | TuneScheduler":
        if _suits_forked_workers(trials, self._placement):
            return ForkingScheduler(self._assignment, self._follower, self._placement.local_slots)
        return self._tune

    def run_all(self, trials: Sequence[Trial], role: str = "study") -> None:
        self._scheduler_for(trials).run_all(trials, role)

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        self._scheduler_for(campaign.wanted(outcomes, self._placement.local_slots)).steer(campaign, outcomes, deadline)

    def search(self, state: SearchState) -> None:
        self._tune.search(state)


@contextlib.contextmanager
def scheduling(session: Session, catalog: Catalog, placement: Placement, tracker: Tracker) -> Iterator[Scheduler]:
    """Yield a scheduler. At the end, all results are in the record."""
    try:
        with contextlib.ExitStack() as stack:
            yield Scheduler(Follower(session, catalog, tracker), placement, stack)
    except BaseException:
        session.recorder.drain()
        raise
    session.flush()
