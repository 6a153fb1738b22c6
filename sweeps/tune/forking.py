"""Run trials on forked workers, without Ray. They serve on one machine's CPUs, if no trial should take a minute."""

from collections import Counter
from collections.abc import Sequence
from multiprocessing.connection import wait

from cluster.secrets import redact
from sweeps.placement.choice import Device, Place
from sweeps.planning.cells import Trial
from sweeps.support.errors import SweepError
from sweeps.tune.dispatch import Dispatcher
from sweeps.tune.following import CRASHED, OUT_OF_MEMORY, RETRIES, Follower
from sweeps.worker.assignment import Assignment
from sweeps.worker.forked import ForkedWorker, Order
from sweeps.worker.job import Job

_POLL_SECONDS = 1
_SECONDS_TO_STOP = 30
"""How long a worker gets to take a checkpoint and exit. A second Ctrl-C does not wait."""


class ForkingExecutor:
    """An `Executor` with a worker for each core, forked when it is needed. One that is lost is replaced."""

    def __init__(self, assignment: Assignment, follower: Follower, cores: int) -> None:
        self.slots = cores
        self.own_cores = cores
        self._assignment = assignment
        self._follower = follower
        self._idle: list[ForkedWorker] = []
        self._busy: dict[ForkedWorker, Job] = {}
        self._workers_lost_by_trial: Counter[str] = Counter()

    def place(self, trials: Sequence[Trial], may_time: bool = True) -> None:
        """There is nothing to choose: every trial gets a core."""

    def place_of(self, trial: Trial) -> Place:
        return Place(Device("cpu", self.slots))

    def run(self, dispatcher: Dispatcher) -> None:
        try:
            while not dispatcher.is_over:
                while len(self._busy) < self.slots and (job := dispatcher.next_job()):
                    self._start(job)
                self._listen(dispatcher)
        finally:
            self._end_all_workers()

    def _start(self, job: Job) -> None:
        if not self._idle:
            with self._follower.session.recorder.paused():
                self._idle.append(ForkedWorker(self._assignment))
        worker = self._idle.pop()
        self._busy[worker] = job
        worker.send(job)
        self._follower.started(job)

    def _listen(self, dispatcher: Dispatcher) -> None:
        """Wait a moment for the workers' reports, and pass on those that come."""
        ready = wait([worker.pipe for worker in self._busy], _POLL_SECONDS)
        for worker in list(self._busy):
            if worker.pipe in ready:
                self._read_report(worker, dispatcher)
        self._follower.warn_of_silent_trials()

    def _read_report(self, worker: ForkedWorker, dispatcher: Dispatcher) -> None:
        try:
            report = worker.pipe.recv()
        except (EOFError, OSError):
            self._replace(worker, dispatcher)
            return
        if isinstance(report, OSError):
            raise SweepError(
                f"a worker cannot use {self._assignment.storage}: {redact(str(report))}. "
                "Fix that, and run the same command again."
            )
        goes_on = dispatcher.hear(self._busy[worker], report)
        if report.rung:
            worker.send(Order.GO_ON if goes_on else Order.DROP_THE_JOB)
        if not goes_on:
            del self._busy[worker]
            self._idle.append(worker)

    def _replace(self, lost: ForkedWorker, dispatcher: Dispatcher) -> None:
        """Give a dead worker's job to another, which goes on from its checkpoint, unless it has used up its retries."""
        job = self._busy.pop(lost)
        lost.end(_SECONDS_TO_STOP)
        self._workers_lost_by_trial[job.trial.id] += 1
        if self._workers_lost_by_trial[job.trial.id] > RETRIES:
            dispatcher.give_up(job, OUT_OF_MEMORY if lost.was_killed else CRASHED)
        else:
            self._follower.lost_its_worker(job)
            self._start(job)

    def _end_all_workers(self) -> None:
        workers = [*self._idle, *self._busy]
        try:
            for worker in workers:
                worker.send(Order.EXIT)
            for worker in workers:
                worker.end(_SECONDS_TO_STOP)
        finally:
            for worker in workers:
                worker.end()
