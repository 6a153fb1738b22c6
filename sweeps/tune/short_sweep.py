"""Run a short sweep on forked workers. Starting Ray and its workers would take longer than many such sweeps do."""

from collections import Counter, deque
from collections.abc import Sequence
from multiprocessing.connection import wait

from cluster.secrets import redact
from sweeps.planning.cells import Trial, in_running_order
from sweeps.support.errors import SweepError
from sweeps.tune.following import CRASHED, OUT_OF_MEMORY, RETRIES, Follower
from sweeps.worker.assignment import Assignment
from sweeps.worker.forked import ForkedWorker, Job

_LOOK_UP_SECONDS = 5
_SECONDS_TO_STOP = 30
"""How long a worker gets to end its slice and take a checkpoint. A second Ctrl-C does not wait."""


class ShortSweep:
    def __init__(
        self, trials: Sequence[Trial], role: str, assignment: Assignment, follower: Follower, cores: int
    ) -> None:
        self._role, self._assignment, self._follower, self._cores = role, assignment, follower, cores
        self._waiting = deque(in_running_order(trials))
        self._idle: list[ForkedWorker] = []
        self._busy: dict[ForkedWorker, Job] = {}
        self._begun_cells: set[str] = set()
        self._losses: Counter[str] = Counter()
        self._again: list[Job] = []
        """The jobs whose workers were lost."""

    def run(self) -> None:
        for trial in self._waiting:
            self._follower.tracker.expect(1, trial)
        try:
            while self._again or self._waiting or self._busy:
                self._fill_the_cores()
                ready = wait([worker.pipe for worker in self._busy], _LOOK_UP_SECONDS)
                for worker in [worker for worker in self._busy if worker.pipe in ready]:
                    self._hear(worker)
                self._follower.warn_of_silent_trials()
        finally:
            self._stop_all()

    def _fill_the_cores(self) -> None:
        left = len(self._again) + len(self._waiting)
        starting = min(left, self._cores - len(self._busy))
        while len(self._idle) < starting:
            with self._follower.session.recorder.paused():
                self._idle.append(ForkedWorker(self._assignment))
        for _ in range(starting):
            worker, job = self._idle.pop(), self._again.pop() if self._again else self._next_job()
            self._busy[worker] = job
            self._follower.started(job.trial, self._role)
            try:
                worker.pipe.send(job)
            except OSError:
                self._replace(worker)

    def _next_job(self) -> Job:
        """The last trials share the idle cores, and one picture for each cell is enough."""
        cores = max(1, self._cores // (len(self._busy) + len(self._waiting)))
        trial = self._waiting.popleft()
        pictured = self._role == "study" and trial.cell.id not in self._begun_cells
        self._begun_cells.add(trial.cell.id)
        return Job(trial, cores, pictured)

    def _hear(self, worker: ForkedWorker) -> None:
        try:
            report = worker.pipe.recv()
        except (EOFError, OSError):
            self._replace(worker)
            return
        if isinstance(report, OSError):
            raise SweepError(
                f"a worker cannot use {self._assignment.storage}: {redact(str(report))}. "
                "Fix that, and run the same command again."
            )
        trial = self._busy[worker].trial
        for note in report.notes:
            self._follower.warn_once(note)
        self._follower.advanced(trial, self._role, report.position, report.curves, done=bool(report.status))
        if report.status:
            del self._busy[worker]
            self._idle.append(worker)
            self._follower.ended(trial, self._role, report.status)

    def _replace(self, lost: ForkedWorker) -> None:
        job = self._busy.pop(lost)
        lost.end(_SECONDS_TO_STOP)
        self._losses[job.trial.id] += 1
        if self._losses[job.trial.id] > RETRIES:
            self._follower.failed(job.trial, self._role, OUT_OF_MEMORY if lost.was_killed else CRASHED)
        else:
            self._follower.lost_its_worker(job.trial)
            self._again.append(job)

    def _stop_all(self) -> None:
        workers = [*self._idle, *self._busy]
        try:
            for worker in workers:
                worker.ask_to_stop()
            for worker in workers:
                worker.end(_SECONDS_TO_STOP)
        finally:
            for worker in workers:
                worker.end()
