"""Move results from storage into the record, in a thread of its own, through any outage of the record."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from cluster.secrets import redact
from sweeps.planning.cells import Trial
from sweeps.record.outcome import DONE, RUNNING, Outcome
from sweeps.record.row import Row
from sweeps.record.run_writer import EndedTrial, OpenRun, RunWriter
from sweeps.record.runs import WRITER, Curves, best_of
from sweeps.record.spool import TRIALS, Spool
from sweeps.record.store import Record
from sweeps.record.stored_trial import Files, StoredTrial
from sweeps.support.storage import Storage

PATIENCE_SECONDS = 20.0
"""How long a sweep that has ended waits for a record that does not answer."""
_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 8.0
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class _WaitingResult:
    trial_id: str
    role: str
    files: Files | None
    """None if they are in storage."""


@dataclass(frozen=True)
class _WaitingCurves:
    trial: Trial
    role: str
    curves: Curves


class Recorder:
    """Takes results and curves from the scheduler at once, and writes them when the record answers.

    A result is never dropped. Of a running trial's curves only the latest wait, and results go before them.

    Attributes:
        writer: What it writes with. Others may use it only while no trial runs.
        error: Why the last write failed. Empty if it did not.
        keeps_results: Whether results stay in storage, each with its role, once they are recorded.
    """

    def __init__(self, record: Record, storage: Storage) -> None:
        self.writer = RunWriter(record)
        self.error = ""
        self.keeps_results = False
        self._record = record
        self._storage = storage
        self._runs = record.runs()
        """By trial id, the runs in the record, but for those that are open here."""
        self._open_runs: dict[str, OpenRun] = {}
        self._unconfirmed: set[str] = set()
        """The trials whose last write failed. It may have gone through all the same."""
        self._waiting_results: queue.Queue[_WaitingResult] = queue.Queue()
        self._waiting_curves: dict[str, _WaitingCurves] = {}
        self._last_success = time.monotonic()
        self._writing = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._thread.start()

    def row(self, trial_id: str) -> Row | None:
        """Return the row of a trial, or None if the record has no run of it that has ended."""
        return best_of(self._runs.get(trial_id, []))

    def rows(self) -> dict[str, Row]:
        """Return, by trial id, the row of each trial that has one, without reading the record again."""
        best = {trial_id: self.row(trial_id) for trial_id in list(self._runs)}
        return {trial_id: row for trial_id, row in best.items() if row}

    def status(self, trial_id: str) -> str | None:
        """Return the status of a trial's row, or None if it has none."""
        row = self.row(trial_id)
        return row.status if row else None

    def reread(self, trial_id: str) -> None:
        """Learn what other processes have written for a trial since the record was opened."""
        found = self._record.runs(trial_id).get(trial_id)
        if found:  # The search goes by a tag, so it misses a known run whose tags were edited.
            self._runs[trial_id] = found

    def recover(self, roles: Mapping[str, str]) -> dict[str, Outcome]:
        """Send the results that an earlier command left in storage, and return their outcomes by trial id.

        Args:
            roles: The trials to look for, each with the role that it is recorded in.
        """
        outcomes = {}
        for trial_id in roles.keys() & set(self._storage.children(TRIALS)):
            files = Spool(self._storage, trial_id).result()
            outcome = StoredTrial.read(files).outcome if files else None
            if outcome and outcome.is_done:
                outcomes[trial_id] = outcome
                self.queue_result(trial_id, roles[trial_id])
        return outcomes

    def queue_curves(self, trial: Trial, role: str, curves: Curves) -> None:
        """Queue a running trial's curves for the record, which then shows it as running."""
        self._waiting_curves[trial.id] = _WaitingCurves(trial, role, curves)

    def queue_result(self, trial_id: str, role: str, files: Files | None = None) -> None:
        """Queue a trial's result for the record: these `files`, or else those that its worker has left in storage."""
        self._waiting_curves.pop(trial_id, None)
        self._waiting_results.put(_WaitingResult(trial_id, role, files))

    def add_all(self, trials: Sequence[EndedTrial]) -> None:
        """Record trials that ran elsewhere, at once and in the caller's thread."""
        with self._writing:
            for ended in trials:
                self._retire_unless_done(ended.stored.trial.id)
            for row in self.writer.add_all(trials):
                self._runs[row.trial_id] = [row]
                self._clear_storage(row.trial_id)

    def retire(self, trial_id: str) -> None:
        """Take all runs of a trial out of the record, at once and in the caller's thread."""
        with self._writing:
            for run in self._runs.pop(trial_id, []):
                self.writer.retire(run)

    def retire_abandoned(self, is_running: Callable[[str], bool]) -> None:
        """Take out the runs that a killed command of this folder left running. `is_running` gets a trial's id."""
        for trial_id, runs in self._runs.items():
            for run in list(runs):
                is_ours = run.provenance[WRITER] == self.writer.name
                if run.status == RUNNING and is_ours and not is_running(trial_id):
                    self.writer.retire(run)
                    runs.remove(run)

    def paused(self) -> contextlib.AbstractContextManager[object]:
        """Return the lock that holds back all writes, for forking between two of them. It is not re-entrant."""
        return self._writing

    def drain(self) -> int:
        """Wait for the queued results, and return how many are left after `PATIENCE_SECONDS` of failed writes."""
        self._last_success = time.monotonic()
        while self._waiting_results.unfinished_tasks:
            if self.error and time.monotonic() - self._last_success > PATIENCE_SECONDS:
                break
            time.sleep(0.02)
        return self._waiting_results.unfinished_tasks

    def close(self) -> None:
        """Stop writing, and take out the runs of the trials that have not ended."""
        self._closed.set()
        self._thread.join(PATIENCE_SECONDS)
        if self._thread.is_alive():
            return
        with contextlib.suppress(Exception):  # What is left is taken out when the study is next opened.
            for trial_id in self._open_runs:
                self.reread(trial_id)
                self._retire_unless_done(trial_id)

    def _write_until_closed(self) -> None:
        """The thread's loop. After each failure it waits twice as long, and tries again."""
        pause = _FIRST_PAUSE_SECONDS
        while not self._closed.is_set():
            try:
                self._write_next()
                pause = _FIRST_PAUSE_SECONDS
            except Exception as error:  # Whatever it is, results stay in storage.
                if not self.error:
                    _log.warning("The record is not taking results. They wait in %s.", self._storage)
                self.error = redact(str(error))[:300] or type(error).__name__
                self._closed.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _write_next(self) -> None:
        """Write the result that has waited longest or, if there is none, the curves that have."""
        try:
            result = self._waiting_results.get(timeout=0.001 if self._waiting_curves else 0.05)
        except queue.Empty:
            self._write_oldest_curves()
            return
        try:
            with self._attempt(result.trial_id):
                self._write_result(result)
        except Exception:
            self._waiting_results.put(result)
            raise
        finally:
            self._waiting_results.task_done()

    def _write_oldest_curves(self) -> None:
        trial_ids = list(self._waiting_curves)  # A copy, since the scheduler's thread adds and removes them.
        waiting = self._waiting_curves.pop(trial_ids[0], None) if trial_ids else None
        if waiting is None:
            return
        with self._attempt(waiting.trial.id):
            if self.status(waiting.trial.id) not in DONE:
                self.writer.extend(self._open_run(waiting.trial, waiting.role), waiting.curves)

    def _write_result(self, waiting: _WaitingResult) -> None:
        trial_id = waiting.trial_id
        spool = Spool(self._storage, trial_id)
        if self.status(trial_id) not in DONE:
            files = waiting.files or spool.result()
            if files is None:
                raise OSError(f"the result of trial {trial_id} is not in {self._storage}")
            stored = StoredTrial.read(files)
            run = self._open_run(stored.trial, waiting.role, stored.result.metrics.get("seconds", 0))
            self._runs[trial_id] = [self.writer.finish(run, stored, files)]
            del self._open_runs[trial_id]
        if self.keeps_results:
            spool.save_role(waiting.role)
        else:
            self._clear_storage(trial_id)

    def _clear_storage(self, trial_id: str) -> None:
        """Delete a recorded trial's files from storage. One that failed keeps its checkpoints, to go on from."""
        if self.status(trial_id) != "failed":
            Spool(self._storage, trial_id).clear()

    @contextlib.contextmanager
    def _attempt(self, trial_id: str) -> Iterator[None]:
        """Hold the lock for one write. If the trial's last one failed, first learn what came of that."""
        with self._writing:
            if trial_id in self._unconfirmed:
                self._runs[trial_id] = self._record.runs(trial_id).get(trial_id, [])
                running = [run.run_id for run in self._runs[trial_id] if run.status == RUNNING]
                if trial_id in self._open_runs and self._open_runs[trial_id].run_id not in running:
                    del self._open_runs[trial_id]  # It has ended after all, or someone has deleted it.
            self._unconfirmed.add(trial_id)
            yield
            self._unconfirmed.remove(trial_id)
        self._last_success = time.monotonic()
        self.error = ""

    def _open_run(self, trial: Trial, role: str, seconds_ago: float = 0) -> OpenRun:
        """Return the trial's open run, which is begun if need be. It has one, however often writing to it fails."""
        if trial.id not in self._open_runs:
            self._retire_unless_done(trial.id)
            self._open_runs[trial.id] = self.writer.begin(trial, role, seconds_ago)
        return self._open_runs[trial.id]

    def _retire_unless_done(self, trial_id: str) -> None:
        """Take out a trial's earlier runs that hold no standing result, to make way for a new one."""
        earlier = self._runs.get(trial_id, [])
        for run in earlier:
            if not run.is_done:
                self.writer.retire(run)
        self._runs[trial_id] = [run for run in earlier if run.is_done]
