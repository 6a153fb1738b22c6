"""Add runs to a record, and take them out."""

import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from dbpinn_core.support.hashing import digest
from sweeps.planning.cells import Trial
from sweeps.record import runs
from sweeps.record.backends import Point, now
from sweeps.record.database import StoredRun
from sweeps.record.deleted_runs import mark_as_deleted
from sweeps.record.outcome import RUNNING
from sweeps.record.row import Row
from sweeps.record.store import Record
from sweeps.record.stored_trial import Files, StoredTrial

_WRITING_THREADS = 8
"""Each file waits for the disk or the network, so many are written side by side."""


@dataclass
class OpenRun:
    """A run that this process has begun and not yet ended.

    A write that raised an error may still have gone through, and MLflow drops a repeated point only if its timestamp
    is the same too. So a point is stamped once, and waits in `unsent` until a write of it has succeeded.
    """

    trial: Trial
    role: str
    run_id: str
    has_params: bool = False
    last_step: float = -1
    ended_at: int | None = None
    unsent: list[Point] = field(default_factory=list)

    def add(self, curves: runs.Curves, timestamp: int) -> None:
        """Stamp the points of these curves that are new, and add them to `unsent`."""
        self.unsent += runs.curve_points(curves, timestamp, self.last_step)
        self.last_step = max([self.last_step, *curves.get("step", ())])


@dataclass(frozen=True)
class EndedTrial:
    """A trial that ran elsewhere, with its role and its files."""

    stored: StoredTrial
    role: str
    files: Files


class RunWriter:
    """Writes a trial's run: `begin`, then `extend` while it trains, then `finish`. A call that failed may be repeated.

    Attributes:
        name: Tells the runs that are written from this folder from those of other folders on the same server.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._backend = record.backend
        self.name = "own database" if record.own_folder else digest([socket.gethostname(), str(record.folder)])

    def begin(self, trial: Trial, role: str, seconds_ago: float = 0) -> OpenRun:
        """Create a running run for a trial that started so long ago, and return it."""
        started_at = now() - int(1000 * seconds_ago)
        run_id = self._backend.begin(runs.run_name(trial), started_at, runs.opening_tags(trial, role, self.name))
        return OpenRun(trial, role, run_id)

    def extend(self, run: OpenRun, curves: runs.Curves) -> None:
        """Add the points of a running trial's curves that the run does not have yet."""
        run.add(curves, now())
        self._backend.log(run.run_id, run.unsent, {} if run.has_params else runs.params_of(run.trial), {})
        run.has_params = True
        run.unsent = []

    def finish(self, run: OpenRun, stored: StoredTrial, files: Files) -> Row:
        """Give a run its files and its result, and return its row. It counts only once the last write has ended it."""
        self._write_files(run, files)  # They fail most often, so they go first.
        return self._end(run, stored)

    def add_all(self, trials: Sequence[EndedTrial]) -> list[Row]:
        """Begin and finish a run for each trial, in two commits for them all, and return their rows."""
        with self._record.answering():
            with self._backend.transaction():
                begun = [self.begin_ended(ended.stored, ended.role) for ended in trials]
            with ThreadPoolExecutor(_WRITING_THREADS) as threads:
                list(threads.map(self._write_files, begun, [ended.files for ended in trials]))
            with self._backend.transaction():
                return [self._end(run, ended.stored) for run, ended in zip(begun, trials, strict=True)]

    def begin_ended(self, stored: StoredTrial, role: str) -> OpenRun:
        """Create a running run for a trial that has just ended, dated back to its start, and return it."""
        return self.begin(stored.trial, role, stored.result.metrics.get("seconds", 0))

    def complete(self, row: Row, files: Files) -> None:
        """Give a run that came from an export the files of its trial, and its curves if it has none."""
        stored = StoredTrial.read(files)
        run = OpenRun(stored.trial, row.role, str(row.run_id), has_params=True)
        if not self._backend.has_metric(run.run_id, f"{runs.CURVE}error"):
            self.extend(run, stored.result.curves)
        self._write_files(run, files)

    def retire(self, row: Row) -> None:
        """Take a run out of the study. It can still be seen, and restored, among MLflow's deleted runs."""
        run_id = str(row.run_id)
        with self._backend.transaction():
            if row.status == RUNNING:
                self._backend.log(run_id, [], {}, {"dbpinn.status": "cut short"})
                self._backend.end(run_id, "KILLED", now())
            self._backend.delete(run_id)
        if self._record.own_folder:
            mark_as_deleted(self._record.own_folder, run_id)

    def _write_files(self, run: OpenRun, files: Files) -> None:
        self._record.artifacts.write(run.run_id, files, run.role)

    def _end(self, run: OpenRun, stored: StoredTrial) -> Row:
        """Write a trial's result into its run, end the run, and return its row."""
        result = stored.result
        run.ended_at = run.ended_at or now()
        run.add(result.curves, run.ended_at)
        points = [*run.unsent, *runs.final_points(result, run.ended_at)]
        params = {} if run.has_params else runs.params_of(run.trial)
        status = runs.MLFLOW_STATUS[result.status]
        with self._backend.transaction():
            self._backend.log(run.run_id, points, params, runs.closing_tags(stored))
            self._backend.end(run.run_id, status, run.ended_at)
        tags = runs.opening_tags(run.trial, run.role, self.name)
        return runs.row_from_files(StoredRun(run.run_id, status, tags, {}, result.metrics), stored)
