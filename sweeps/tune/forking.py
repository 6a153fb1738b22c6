"""Run short trials on forked workers. Starting Ray and scheduling with it would take longer than the trials do."""

import contextlib
import time
from collections import Counter, deque
from collections.abc import Sequence
from multiprocessing.connection import wait

from cluster.secrets import redact
from sweeps.planning.cells import Trial, in_running_order
from sweeps.record.outcome import Outcome
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.support.errors import SweepError
from sweeps.tune.following import CRASHED, OUT_OF_MEMORY, RETRIES, Follower
from sweeps.worker.assignment import Assignment
from sweeps.worker.forked import ForkedWorker, Job

_POLL_SECONDS = 1
_SECONDS_TO_STOP = 30
"""How long a worker gets to take a checkpoint and exit. A second Ctrl-C does not wait."""


class Pool:
    """Workers, forked as they are needed. One that is lost is replaced, and its trial goes on from its checkpoint."""

    def __init__(self, assignment: Assignment, follower: Follower) -> None:
        self._assignment, self._follower = assignment, follower
        self._idle: list[ForkedWorker] = []
        self._busy: dict[ForkedWorker, Job] = {}
        self._pictured_cells: set[str] = set()
        self._workers_lost_by_trial: Counter[str] = Counter()

    @property
    def running(self) -> set[str]:
        """The ids of the trials that have started and not ended."""
        return {job.trial.id for job in self._busy.values()}

    def start(self, trial: Trial, role: str, cores: int = 1) -> None:
        pictured = role == "study" and trial.cell.id not in self._pictured_cells  # One for each cell is enough.
        if pictured:
            self._pictured_cells.add(trial.cell.id)
        self._hand_out(Job(trial, role, cores, pictured))

    def _hand_out(self, job: Job) -> None:
        if not self._idle:
            with self._follower.session.recorder.paused():
                self._idle.append(ForkedWorker(self._assignment))
        worker = self._idle.pop()
        self._busy[worker] = job
        worker.send(job)
        self._follower.started(job.trial, job.role)

    def listen(self) -> Outcomes:
        """Wait a moment for the workers' reports, and return the outcomes of the trials that have ended."""
        ready = wait([worker.pipe for worker in self._busy], _POLL_SECONDS)
        outcomes = {}
        for worker, job in list(self._busy.items()):
            if worker.pipe in ready and (outcome := self._read_report(worker, job)):
                outcomes[job.trial.id] = outcome
        self._follower.warn_of_silent_trials()
        return outcomes

    def _read_report(self, worker: ForkedWorker, job: Job) -> Outcome | None:
        """Pass the worker's next report on to the follower. Return the trial's outcome if it has ended."""
        try:
            report = worker.pipe.recv()
        except (EOFError, OSError):
            return self._replace(worker)
        if isinstance(report, OSError):
            raise SweepError(
                f"a worker cannot use {self._assignment.storage}: {redact(str(report))}. "
                "Fix that, and run the same command again."
            )
        for note in report.notes:
            self._follower.warn_once(note)
        self._follower.advanced(job.trial, job.role, report.position, report.curves, done=bool(report.result))
        if report.result is None:
            return None
        del self._busy[worker]
        self._idle.append(worker)
        self._follower.ended(job.trial, job.role, report.result.status)
        return Outcome(report.result.status, report.result.metrics, report.result.message)

    def _replace(self, lost: ForkedWorker) -> Outcome | None:
        """Give a dead worker's trial to another, or return its failure once it has used up its retries."""
        job = self._busy.pop(lost)
        lost.end(_SECONDS_TO_STOP)
        self._workers_lost_by_trial[job.trial.id] += 1
        if self._workers_lost_by_trial[job.trial.id] <= RETRIES:
            self._follower.lost_its_worker(job.trial)
            self._hand_out(job)
            return None
        message = OUT_OF_MEMORY if lost.was_killed else CRASHED
        self._follower.failed(job.trial, job.role, message)
        return Outcome("failed", message=message)

    def close(self) -> None:
        """End all workers. The trials that are still running keep a checkpoint."""
        workers = [*self._idle, *self._busy]
        try:
            for worker in workers:
                worker.send(None)
            for worker in workers:
                worker.end(_SECONDS_TO_STOP)
        finally:
            for worker in workers:
                worker.end()


class ForkingScheduler:
    def __init__(self, assignment: Assignment, follower: Follower, cores: int) -> None:
        self._assignment, self._follower, self._cores = assignment, follower, cores

    def run_all(self, trials: Sequence[Trial], role: str) -> None:
        waiting = deque(in_running_order(trials))
        for trial in waiting:
            self._follower.tracker.expect(1, trial)
        with contextlib.closing(Pool(self._assignment, self._follower)) as pool:
            while waiting or pool.running:
                while waiting and len(pool.running) < self._cores:
                    share = self._cores // (len(pool.running) + len(waiting))  # The last trials get the idle cores.
                    pool.start(waiting.popleft(), role, cores=max(1, share))
                pool.listen()

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        """Run the trials that the campaign asks for, asking again after each result, until it is done or time is up."""
        tracker = self._follower.tracker
        tracker.is_open_ended = True
        with contextlib.closing(Pool(self._assignment, self._follower)) as pool:
            while time.monotonic() < deadline and (wanted := campaign.wanted(outcomes, self._cores)):
                tracker.foresee(len(pool.running | {trial.id for trial in wanted}))
                for trial in wanted:
                    if len(pool.running) == self._cores:
                        break
                    if trial.id not in pool.running:
                        pool.start(trial, campaign.role(trial))
                ended: Outcomes = {}
                while not ended and time.monotonic() < deadline:
                    ended = pool.listen()
                outcomes |= ended
        tracker.drop_running()
        self._follower.publish_running()
