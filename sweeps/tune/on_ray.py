"""Run jobs with Ray Tune: pass on what its actors answer, deal with lost workers and faulty nodes, and stop on Ctrl-C.

Import this only once Ray is connected: see `cluster.connection.connected`.
"""

import contextlib
import logging
import signal
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cluster import resources
from cluster.secrets import redact
from dbpinn_core.scoring.result import LOST
from dbpinn_core.support.errors import InputError
from sweeps.placement.choice import Place
from sweeps.placement.devices import Devices
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Trial
from sweeps.support.errors import SweepError
from sweeps.support.signals import handled
from sweeps.tune.dispatch import Dispatcher
from sweeps.tune.following import CRASHED, OUT_OF_MEMORY, RETRIES, Follower
from sweeps.tune.trainable import NodeFault, answer_in, job_of
from sweeps.tune.tuner import WAVE, Tuner, Watcher
from sweeps.worker.assignment import Assignment

_IDLE_SECONDS = 120
_FAULTS_IN_A_ROW = 3
"""So many faults of nodes, with no progress between them and no other node to turn to, end the sweep."""
_log = logging.getLogger("dbpinn")


class TuneExecutor:
    """An `Executor` on the Ray that this process is connected to."""

    def __init__(self, assignment: Assignment, follower: Follower, placement: Placement, scratch: Path) -> None:
        """Check the cluster's nodes and GPUs, and refuse one that cannot run the trials as asked."""
        is_on_a_cluster = bool(placement.address)
        if is_on_a_cluster:
            resources.slots(resources.node_kinds(joined=True), placement.gpus_per_trial or 0)
            _check_nodes(assignment)  # This also finds the nodes that have just gone, so they are counted again.
        kinds = resources.node_kinds(joined=is_on_a_cluster)
        self._devices = Devices(kinds, placement.gpus_per_trial, assignment, placement.timing, follower.session.folder)
        self._tuner = Tuner(assignment, scratch, self._devices, placement.parallel if is_on_a_cluster else None)
        self._follower = follower
        self._fences = _Fences()
        self.slots = min(self._devices.slots, self._tuner.limit or WAVE)
        # On a cluster, other users' trials may be using the cores that this sweep leaves idle.
        self.own_cores = 1 if is_on_a_cluster else self._devices.cores

    def place(self, trials: Sequence[Trial], may_time: bool = True) -> None:
        self._devices.place(trials, may_time)

    def place_of(self, trial: Trial) -> Place:
        return self._devices.places[trial.cell.context]

    def run(self, dispatcher: Dispatcher) -> None:
        while not dispatcher.is_exhausted:
            watcher = _JobWatcher(dispatcher, self._follower, self._tuner.assignment, self._fences)
            with watcher.signals:
                watcher.claim_signals()
                self._tuner.fit(dispatcher, watcher)
            if watcher.halt:
                raise watcher.halt


def _check_nodes(assignment: Assignment) -> None:
    for node, objection in resources.on_every_worker_node(Assignment.objection, assignment).items():
        if objection:
            raise InputError(f"node {node} cannot take part: {objection}.")


class _Fences:
    """Keeps trials off each node that has been at fault twice, as long as there are other nodes."""

    def __init__(self) -> None:
        self._suspects: set[str] = set()
        self._actors: dict[str, list[Any]] = {}
        """By node, the actors that hold its resources. They live as long as they are kept here."""

    def blame(self, node: str) -> bool:
        """Note a fault of this node, and return whether it is now fenced off."""
        if node in self._suspects and node not in self._actors:
            actors = resources.fence_off(node, set(self._actors))
            if actors:
                self._actors[node] = actors
        self._suspects.add(node)
        return node in self._actors


class _JobWatcher(Watcher):
    """Follows one wave of jobs. Tune calls its public methods, but for `claim_signals`.

    Attributes:
        halt: What ends the sweep, to be raised once Tune has let the running trials save their checkpoints.
        signals: Gives the signals back to their earlier handlers when it is closed.
    """

    def __init__(self, dispatcher: Dispatcher, follower: Follower, assignment: Assignment, fences: _Fences) -> None:
        self.halt: BaseException | None = None
        self.signals = contextlib.ExitStack()
        self._dispatcher = dispatcher
        self._follower = follower
        self._assignment = assignment
        self._fences = fences
        self._faults_in_a_row = 0
        self._last_busy = time.monotonic()

    def claim_signals(self) -> None:
        self.signals.enter_context(handled(self._interrupt, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))

    def setup(self, *args: Any, **info: Any) -> None:
        self.claim_signals()  # Tune has just taken SIGUSR1, which Slurm sends before a time limit.

    def stop_all(self) -> bool:
        return self.halt is not None or self._dispatcher.is_over

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        """Take in an actor's answer to a step, and return whether its job is over."""
        answer = answer_in(result)
        if isinstance(answer, NodeFault):
            self._on_fault(answer)
            return False
        self._faults_in_a_row = 0
        try:
            return not self._dispatcher.hear(job_of(result["config"]), answer)
        except Exception as error:  # Tune would wrap it in an error of its own.
            self.halt = self.halt or error
            return True

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._follower.started(job_of(trial.config))

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        """The job's actor has died, and Tune gives the job to another. One that hung must not start again there."""
        job = job_of(trial.config)
        timeout = self._assignment.timeout
        running = self._follower.meter.running.pop(job.trial.id, None)
        if running and timeout and time.monotonic() - running.began > timeout:
            self._assignment.mark_as_timed_out(job.trial.id)
        else:
            self._follower.lost_its_worker(job)

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        """The job has used up its retries."""
        self._dispatcher.give_up(job_of(trial.config), _failure_message(Path(trial.error_file).read_text()))

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        """Say so if a trial, or the whole sweep, has stood still for long."""
        if self._follower.meter.running:
            self._last_busy = time.monotonic()
            self._follower.warn_of_silent_trials()
        elif time.monotonic() - self._last_busy > _IDLE_SECONDS:
            self._last_busy = time.monotonic()
            _log.warning("No trial is running. Waiting for a node that is free: see `ray status`.")

    def _interrupt(self, *_: object) -> None:
        """The first signal lets running trials take a checkpoint. A second does not wait."""
        if isinstance(self.halt, KeyboardInterrupt):
            raise self.halt
        self.halt = KeyboardInterrupt()

    def _on_fault(self, fault: NodeFault) -> None:
        """The actor exits at its next step, and its job goes to another. If no node is sound, the sweep ends."""
        self._faults_in_a_row += 1
        self._follower.warn_once(f"Warning: {fault.message} Its trial is given to another worker.")
        is_fenced_off = self._fences.blame(fault.node)
        if not is_fenced_off and self._faults_in_a_row >= _FAULTS_IN_A_ROW:
            self.halt = self.halt or SweepError(f"{fault.message} Fix that, and run the same command again.")


def _failure_message(error: str) -> str:
    """Return why a trial has used up its retries. Only a process that dies on a sound node is the trial's own fault."""
    said = "Ray said: " + redact(error.strip().rpartition("\n")[2])[:300]
    if "OutOfMemory" in error:
        return f"{OUT_OF_MEMORY} {said}"
    if "worker process has died" in error and "node has died" not in error:
        return f"{CRASHED} {said}"
    return f"{LOST} {RETRIES + 1} times. {said}"
