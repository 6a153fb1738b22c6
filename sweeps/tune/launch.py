"""Choose where a sweep's trials run: on forked workers, or on Ray, which is then started or joined."""

import contextlib
import math
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import torch

from cluster.connection import connected
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.choice import Timing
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

CHECKPOINT_SECONDS = 60.0
_SET_UP_SECONDS = 1.0
"""What a trial is expected to take before its first step."""


@dataclass(frozen=True)
class Placement:
    """Where and how a sweep runs. None of it is part of a trial's identity."""

    address: str | None = None
    tracking_uri: str | None = None
    storage: str | None = None
    gpus_per_trial: float | None = None
    parallel: int | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    trial_timeout: float | None = None
    timing: Timing | None = None
    """Known times of trials on each kind of device, in place of measured ones."""
    keeps_results: bool = False
    """Leave results in storage after they are recorded, for a record that may be lost with its machine."""

    def __post_init__(self) -> None:
        gpus = self.gpus_per_trial
        if gpus is not None and not (gpus == 0 or 0.01 <= gpus <= 1):
            raise InputError(
                f"--gpus-per-trial {gpus:g} can never be met: a trial uses at most one card. Use 0, or 0.01 to 1."
            )
        if gpus and not self.address and not torch.cuda.is_available():
            raise InputError(
                f"--gpus-per-trial {gpus:g} can never be met: torch sees no GPU here. "
                "Drop it, give --address, or see `dbpinn doctor`."
            )
        if self.parallel is not None and self.parallel < 1:
            raise InputError(f"--parallel {self.parallel}: use 1 or more.")
        if self.trial_timeout is not None and not 0 < self.trial_timeout < math.inf:
            raise InputError(f"--trial-timeout {self.trial_timeout:g}: use a number of seconds above 0.")
        if not self.checkpoint_seconds > 0:
            raise InputError(f"--checkpoint-seconds {self.checkpoint_seconds:g}: use a number above 0.")

    @property
    def is_plain(self) -> bool:
        """Whether trials need no Ray: there is no cluster, GPU, time limit or given `timing`."""
        has_gpus = self.gpus_per_trial != 0 and torch.cuda.is_available()
        return not (self.address or self.trial_timeout or self.timing or has_gpus)

    @property
    def local_slots(self) -> int:
        """How many trials can run at once on this machine."""
        cpus = self.parallel or usable_cpus()
        gpus = 0 if self.gpus_per_trial == 0 else torch.cuda.device_count()
        return min(cpus, gpus * math.floor(1 / (self.gpus_per_trial or 1) + 1e-9)) if gpus else cpus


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
    if not placement.is_plain or not can_fork():
        return False
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():  # A Ray that is running already is used.
        return False
    cells = cells_of(trials).values()
    if any(cell.settings.get("threads") for cell in cells):  # torch's own threads can hang in a fork.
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
