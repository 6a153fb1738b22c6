"""Move trials into the record, off the scheduling loop, through any outage."""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from cluster.secrets import redact
from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Trial
from sweeps.record.outcome import DONE, RUNNING
from sweeps.record.runs import best_of, is_done, unpack
from sweeps.record.spool import TRIALS, Spool
from sweeps.record.store import EndedTrial, OpenRun, Record
from sweeps.support.storage import Storage

PATIENCE_SECONDS = 20.0
"""How long a sweep that has ended waits for a record that does not answer."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 8.0
Curves = Mapping[str, Sequence[float]]


class Recorder:
    """Results are never dropped. News of running trials is: only the latest is kept, and results go before it."""

    def __init__(self, record: Record, storage: Storage) -> None:
        self._record, self._storage = record, storage
        self.known = record.runs()
        self.error = ""
        self.keeps_results = False
        """Whether results stay in storage, each with its role, once they are recorded."""
        self._queue: queue.Queue[tuple[str, str, Mapping[str, bytes] | None]] = queue.Queue()
        self._news: dict[str, tuple[Trial, str, Curves]] = {}
        self._open: dict[str, OpenRun] = {}
        self._doubtful: set[str] = set()
        self._writing = threading.Lock()
        self._last_success, self._closed = time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def status(self, trial_id: str) -> str | None:
        run = best_of(self.known.get(trial_id, []))
        return run.status if run else None

    def retire_abandoned(self, is_running: Callable[[str], bool]) -> None:
        """Take out the runs that a killed driver of this folder left running."""
        for trial_id, runs in self.known.items():
            for run in [
                run for run in runs if run.status == RUNNING and run.provenance["writer"] == self._record.writer
            ]:
                if not is_running(trial_id):
                    self._record.retire(run)
                    runs.remove(run)

    def recover(self, roles: Mapping[str, str]) -> dict[str, Result]:
        """Send the results of these trials that an earlier sweep left in storage, and return them."""
        found = {}
        for trial_id in roles.keys() & set(self._storage.children(TRIALS)):
            files = Spool(self._storage, trial_id).result()
            if files and is_done(*unpack(files)):
                found[trial_id] = unpack(files)[1]
                self.send(trial_id, roles[trial_id])
        return found

    def tell(self, trial: Trial, role: str, curves: Curves) -> None:
        """A trial is running, and these are its curves so far."""
        self._news[trial.id] = trial, role, curves

    def send(self, trial_id: str, role: str, files: Mapping[str, bytes] | None = None) -> None:
        """Queue a trial's result for the record. Without `files`, the result is the one in storage."""
        self._news.pop(trial_id, None)
        self._queue.put((trial_id, role, files))

    def add_all(self, trials: Sequence[EndedTrial]) -> None:
        """Record trials that ran elsewhere, at once and in the caller's thread."""
        with self._writing:
            for ended in trials:
                self._replace_earlier(ended.trial.id)
            for run in self._record.add_all(trials):
                self.known[run.trial_id] = [run]
                if run.status != "failed":
                    Spool(self._storage, run.trial_id).clear()

    def paused(self) -> contextlib.AbstractContextManager[object]:
        """Hold back all writes. A process must not be forked in the middle of one."""
        return self._writing

    def drain(self) -> int:
        """Wait while the record takes results, and return how many it has not taken."""
        self._last_success = time.monotonic()
        while self._queue.unfinished_tasks and not (
            self.error and time.monotonic() - self._last_success > PATIENCE_SECONDS
        ):
            time.sleep(0.02)
        return self._queue.unfinished_tasks

    def close(self) -> None:
        self._closed.set()
        self._thread.join(PATIENCE_SECONDS)
        with contextlib.suppress(Exception):  # What is left is taken out when the study is next opened.
            for trial_id in [] if self._thread.is_alive() else list(self._open):
                self._replace_earlier(trial_id, refresh=True)

    def _work(self) -> None:
        pause = _FIRST_PAUSE
        while not self._closed.is_set():
            try:
                self._write_next()
                pause = _FIRST_PAUSE
            except Exception as error:  # Whatever it is, results stay in storage.
                if not self.error:
                    logging.getLogger("dbpinn").warning(
                        "The record is not taking results. They wait in %s.", self._storage
                    )
                self.error = redact(str(error))[:300] or type(error).__name__
                self._closed.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _write_next(self) -> None:
        try:
            item = self._queue.get(timeout=0.001 if self._news else 0.05)
        except queue.Empty:
            if news := self._news.pop(next(iter(list(self._news)), ""), None):
                self._attempt(news[0].id, lambda: self._write_news(*news))
            return
        try:
            self._attempt(item[0], lambda: self._write_result(*item))
        except Exception:
            self._queue.put(item)
            raise
        finally:
            self._queue.task_done()

    def _attempt(self, trial_id: str, write: Callable[[], None]) -> None:
        with self._writing:
            if trial_id in self._doubtful:  # A call that failed may have gone through, or the run may be deleted.
                self.known[trial_id] = self._record.runs(trial_id).get(trial_id, [])
                unended = [run.run_id for run in self.known[trial_id] if run.status == RUNNING]
                if trial_id in self._open and self._open[trial_id].run_id not in unended:
                    del self._open[trial_id]
            self._doubtful.add(trial_id)
            write()
            self._doubtful.remove(trial_id)
        self._last_success, self.error = time.monotonic(), ""

    def _replace_earlier(self, trial_id: str, refresh: bool = False) -> None:
        earlier = self._record.runs(trial_id).get(trial_id, []) if refresh else self.known.get(trial_id, [])
        for run in (run for run in earlier if run.status not in DONE):
            self._record.retire(run)
        self.known[trial_id] = [run for run in earlier if run.status in DONE]

    def _run_of(self, trial: Trial, role: str, seconds: float = 0) -> OpenRun:
        """A trial has one run, however often writing to it fails."""
        if trial.id not in self._open:
            self._replace_earlier(trial.id)
            self._open[trial.id] = self._record.begin(trial, role, seconds)
        return self._open[trial.id]

    def _write_news(self, trial: Trial, role: str, curves: Curves) -> None:
        if self.status(trial.id) not in DONE:
            self._record.extend(self._run_of(trial, role), curves)

    def _write_result(self, trial_id: str, role: str, files: Mapping[str, bytes] | None) -> None:
        spool = Spool(self._storage, trial_id)
        if self.status(trial_id) not in DONE:
            files = files or spool.result()
            if files is None:
                raise OSError(f"the result of trial {trial_id} is not in {self._storage}")
            trial, result = unpack(files)
            run = self._run_of(trial, role, result.metrics.get("seconds", 0))
            self.known[trial_id] = [self._record.finish(run, result, files)]
            del self._open[trial_id]
        if self.keeps_results:
            spool.save_role(role)
        elif self.status(trial_id) != "failed":  # A failed trial keeps its checkpoints for the next try.
            spool.clear()
