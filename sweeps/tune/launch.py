"""Get a Ray, and check that it can run the sweep, before the first trial."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import torch

from cluster.connection import connected
from dbpinn_core.catalog.names import Catalog
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.choice import Timing
from sweeps.record.session import Session
from sweeps.support.signals import sigterm_as_interrupt
from sweeps.tune.progress import Tracker
from sweeps.worker.assignment import Assignment, software

if TYPE_CHECKING:
    from sweeps.tune.scheduler import Scheduler

CHECKPOINT_SECONDS = 60.0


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
        """Whether a trial would run on this machine's cores, with nothing that only Ray can give it."""
        has_cards = self.gpus_per_trial != 0 and torch.cuda.is_available()
        return not (self.address or self.trial_timeout or self.timing or has_cards)

    @property
    def local_slots(self) -> int:
        cpus = self.parallel or usable_cpus()
        cards = 0 if self.gpus_per_trial == 0 else torch.cuda.device_count()
        return min(cpus, cards * math.floor(1 / (self.gpus_per_trial or 1) + 1e-9)) if cards else cpus


def _check_nodes(assignment: Assignment) -> None:
    from cluster.resources import on_every_worker_node  # noqa: PLC0415

    for node, objection in on_every_worker_node(Assignment.objection, assignment).items():
        if objection:
            raise InputError(f"node {node} cannot take part: {objection}.")


@contextlib.contextmanager
def launched(session: Session, catalog: Catalog, placement: Placement, tracker: Tracker) -> Iterator["Scheduler"]:
    address = placement.address
    has_private_home = not address or "SLURM_JOB_ID" in os.environ  # That is how we start Ray, here and in a job.
    home = os.environ.get("HOME") if has_private_home else None
    assignment = Assignment(
        session.storage,
        catalog.packed,
        placement.checkpoint_seconds,
        software(),
        session.marker,
        home,
        placement.trial_timeout,
    )
    with connected(address, placement.parallel or usable_cpus()) as scratch, sigterm_as_interrupt():
        # Ray may be imported only now: see `connected`.
        from cluster import resources  # noqa: PLC0415
        from sweeps.placement.devices import Devices  # noqa: PLC0415
        from sweeps.tune.scheduler import Scheduler  # noqa: PLC0415
        from sweeps.tune.tuner import Tuner  # noqa: PLC0415

        if address:
            resources.slots(resources.node_kinds(joined=True), placement.gpus_per_trial or 0)
            _check_nodes(assignment)  # This also finds the nodes that have just gone, so they are counted again.
        kinds = resources.node_kinds(joined=bool(address))
        devices = Devices(kinds, placement.gpus_per_trial, assignment, placement.timing, session.folder)
        limit = placement.parallel if address else None
        # On a cluster, other users' trials may be using the cores that this sweep leaves idle.
        idle = 1 if address else devices.cores
        yield Scheduler(session, catalog, tracker, Tuner(assignment, scratch, devices, limit), idle)


@contextlib.contextmanager
def scheduling(
    session: Session, catalog: Catalog, placement: Placement, tracker: Tracker
) -> Iterator[Callable[[], "Scheduler"]]:
    """Gives a function that starts Ray when it is first called. At the end, all results are in the record."""
    try:
        with contextlib.ExitStack() as stack:
            yield cache(lambda: stack.enter_context(launched(session, catalog, placement, tracker)))
    except BaseException:
        session.recorder.drain()
        raise
    session.flush()
