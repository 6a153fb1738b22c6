"""Read and write MLflow runs: with SQL in a folder's own database, and through MLflow's client anywhere else.

The client takes two seconds to import, and a third of a second for a trial's curves, which is more than many trials
take to train. A test checks that the two backends write the same rows.
"""

import contextlib
import math
import sqlite3
import sys
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from sweeps.record.database import ARTIFACTS, TRIAL_ID_TAG, StoredRun, active_runs, connected

if TYPE_CHECKING:
    from mlflow import MlflowClient

_POINTS_IN_A_REQUEST = 800
_RUNS_IN_A_PAGE = 500
"""A server must send a page within the time-out."""
_NEW_RUN = """
    INSERT INTO runs (
        run_uuid, name, start_time, artifact_uri, experiment_id,
        status, lifecycle_stage, source_type, source_name, source_version, entry_point_name, user_id
    )
    VALUES (?, ?, ?, ?, ?, 'RUNNING', 'active', 'UNKNOWN', '', '', '', 'unknown')
"""
_NEW_POINT = "INSERT OR IGNORE INTO metrics (key, step, timestamp, value, is_nan, run_uuid) VALUES (?, ?, ?, ?, ?, ?)"
_LATEST_POINT = """
    INSERT INTO latest_metrics (key, step, timestamp, value, is_nan, run_uuid) VALUES (?, ?, ?, ?, ?, ?)
    ON CONFLICT (key, run_uuid) DO UPDATE
    SET step = excluded.step, timestamp = excluded.timestamp, value = excluded.value, is_nan = excluded.is_nan
    WHERE (excluded.step, excluded.timestamp, excluded.value) > (step, timestamp, value)
"""


def now() -> int:
    """Return the time as MLflow keeps it, in milliseconds."""
    return int(1000 * time.time())


class Point(NamedTuple):
    """One value of a metric."""

    key: str
    value: float
    timestamp: int
    step: int


class Backend(Protocol):
    """The runs of one experiment."""

    def runs(self, trial_id: str | None) -> list[StoredRun]:
        """Return the runs that are not deleted: those of one trial, or all."""
        ...

    def transaction(self) -> contextlib.AbstractContextManager[object]:
        """Return a context whose writes are committed together, if the store can do that."""
        ...

    def tag_experiment(self, key: str, value: str) -> None: ...

    def begin(self, name: str, started_at: int, tags: Mapping[str, str]) -> str:
        """Create a running run, and return its id."""
        ...

    def log(self, run_id: str, points: Sequence[Point], params: Mapping[str, str], tags: Mapping[str, str]) -> None:
        """Add to a run. What it already has is not added twice, so a call that failed may be repeated."""
        ...

    def end(self, run_id: str, status: str, ended_at: int) -> None: ...

    def delete(self, run_id: str) -> None:
        """Move a run among MLflow's deleted runs."""
        ...

    def has_metric(self, run_id: str, key: str) -> bool: ...


class ClientBackend:
    """Goes through MLflow's client, to a server or to any database."""

    def __init__(self, client: "MlflowClient", experiment_id: str) -> None:
        self._client, self._experiment_id = client, experiment_id

    def runs(self, trial_id: str | None) -> list[StoredRun]:
        query = f"tags.`{TRIAL_ID_TAG}` = '{trial_id}'" if trial_id else ""
        by_id = {}  # Pages go by offset, so a run that is written meanwhile can make another come twice.
        token = None
        while True:
            page = self._client.search_runs([self._experiment_id], query, max_results=_RUNS_IN_A_PAGE, page_token=token)
            for run in page:
                info, data = run.info, run.data
                by_id[info.run_id] = StoredRun(info.run_id, info.status, data.tags, data.params, data.metrics)
            token = page.token
            if not token:
                return list(by_id.values())

    def transaction(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def tag_experiment(self, key: str, value: str) -> None:
        self._client.set_experiment_tag(self._experiment_id, key, value)

    def begin(self, name: str, started_at: int, tags: Mapping[str, str]) -> str:
        return str(self._client.create_run(self._experiment_id, started_at, dict(tags), name).info.run_id)

    def log(self, run_id: str, points: Sequence[Point], params: Mapping[str, str], tags: Mapping[str, str]) -> None:
        from mlflow.entities import Metric, Param, RunTag  # noqa: PLC0415

        for start in range(0, len(points), _POINTS_IN_A_REQUEST):
            metrics = [Metric(*point) for point in points[start : start + _POINTS_IN_A_REQUEST]]
            self._client.log_batch(run_id, metrics, synchronous=True)
        self._client.log_batch(
            run_id,
            params=[Param(key, value) for key, value in params.items()],
            tags=[RunTag(key, value) for key, value in tags.items()],
            synchronous=True,
        )

    def end(self, run_id: str, status: str, ended_at: int) -> None:
        self._client.set_terminated(run_id, status, ended_at)

    def delete(self, run_id: str) -> None:
        self._client.delete_run(run_id)

    def has_metric(self, run_id: str, key: str) -> bool:
        return bool(self._client.get_metric_history(run_id, key))


def _row_of(point: Point, run_id: str) -> tuple[str, int, int, float, bool, str]:
    """Return a point as MLflow stores it: NaN as a marked zero, and infinity as the largest number."""
    key, value, timestamp, step = point
    if math.isnan(value):
        return key, step, timestamp, 0.0, True, run_id
    if math.isinf(value):
        value = math.copysign(sys.float_info.max, value)
    return key, step, timestamp, value, False, run_id


class SqlBackend:
    """Goes straight to MLflow's tables in a folder's SQLite database. Its writes are not thread-safe."""

    def __init__(self, folder: Path, experiment_id: str) -> None:
        self._folder, self._experiment_id = folder, experiment_id
        self._database: sqlite3.Connection | None = None

    def runs(self, trial_id: str | None) -> list[StoredRun]:
        return active_runs(self._folder, self._experiment_id, trial_id)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        if self._database:
            yield self._database
            return
        try:
            with connected(self._folder, writing=True) as self._database:
                yield self._database
        finally:
            self._database = None

    def tag_experiment(self, key: str, value: str) -> None:
        with self.transaction() as database:
            query = "INSERT OR REPLACE INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)"
            database.execute(query, (key, value, self._experiment_id))

    def begin(self, name: str, started_at: int, tags: Mapping[str, str]) -> str:
        run_id = uuid.uuid4().hex
        artifact_uri = (self._folder / ARTIFACTS / run_id / "artifacts").as_uri()
        with self.transaction() as database:
            database.execute(_NEW_RUN, (run_id, name, started_at, artifact_uri, self._experiment_id))
            self.log(run_id, [], {}, {**tags, "mlflow.runName": name})
        return run_id

    def log(self, run_id: str, points: Sequence[Point], params: Mapping[str, str], tags: Mapping[str, str]) -> None:
        rows = sorted(_row_of(point, run_id) for point in points)
        latest = {row[0]: row for row in rows}
        with self.transaction() as database:
            query = "SELECT 1 FROM runs WHERE run_uuid = ? AND lifecycle_stage = 'active'"
            if not database.execute(query, (run_id,)).fetchone():
                raise LookupError(f"the run {run_id} has been deleted")
            database.executemany(_NEW_POINT, rows)
            database.executemany(_LATEST_POINT, latest.values())
            database.executemany(
                "INSERT OR IGNORE INTO params (key, value, run_uuid) VALUES (?, ?, ?)",
                [(key, value, run_id) for key, value in params.items()],
            )
            database.executemany(
                "INSERT OR REPLACE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)",
                [(key, value, run_id) for key, value in tags.items()],
            )

    def end(self, run_id: str, status: str, ended_at: int) -> None:
        with self.transaction() as database:
            database.execute("UPDATE runs SET status = ?, end_time = ? WHERE run_uuid = ?", (status, ended_at, run_id))

    def delete(self, run_id: str) -> None:
        with self.transaction() as database:
            query = "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ? WHERE run_uuid = ?"
            database.execute(query, (now(), run_id))

    def has_metric(self, run_id: str, key: str) -> bool:
        with self.transaction() as database:
            query = "SELECT 1 FROM latest_metrics WHERE run_uuid = ? AND key = ?"
            return database.execute(query, (run_id, key)).fetchone() is not None


def add_experiment(path: Path, name: str, artifact_location: str, tags: Mapping[str, str]) -> None:
    """Create an experiment in the SQLite database at `path`."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        created = database.execute(
            "INSERT INTO experiments (name, artifact_location, lifecycle_stage, creation_time, last_update_time) "
            "VALUES (?1, ?2, 'active', ?3, ?3)",
            (name, artifact_location, now()),
        )
        database.executemany(
            "INSERT INTO experiment_tags (key, value, experiment_id) VALUES (?, ?, ?)",
            [(key, value, created.lastrowid) for key, value in tags.items()],
        )
