"""Read a folder's own database with SQL. That is many times quicker than MLflow's client, and never writes.

It relies on the tables of runs, tags, parameters and latest metrics, whose columns MLflow has kept since its version 1.
"""

import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from dbpinn_core.support.errors import InputError

DATABASE = "mlflow.db"
ARTIFACTS = "artifacts"
TRIAL_ID_TAG = "dbpinn.trial_id"
_WAIT_SECONDS = 60
_CACHE_KIB = 65_536
"""With SQLite's own 2 MB, a commit of many runs writes the same pages again and again."""


class DamagedDatabaseError(InputError):
    def __init__(self, folder: Path, fault: str) -> None:
        super().__init__(
            f"the database {folder / DATABASE} {fault}. The results are still in {ARTIFACTS}/, and "
            f"`dbpinn repair {folder}` rebuilds it from them."
        )


class StoredExperiment(NamedTuple):
    experiment_id: str
    name: str
    artifact_location: str
    lifecycle_stage: str
    tags: dict[str, str]


class StoredRun(NamedTuple):
    run_id: str
    status: str
    tags: dict[str, str]
    params: dict[str, str]
    metrics: dict[str, float]


@contextmanager
def connected(folder: Path, writing: bool = False) -> Iterator[sqlite3.Connection]:
    """Yield a connection, in one transaction. Its mode creates no file, and lets SQLite undo a half-done write."""
    path = folder / DATABASE
    if not path.is_file() or not path.stat().st_size:
        raise DamagedDatabaseError(folder, "is empty" if path.is_file() else "is gone")
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=rw", _WAIT_SECONDS, uri=True)) as database, database:
            database.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
            yield database
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise DamagedDatabaseError(folder, f"is damaged ({error})") from None
        raise InputError(f"the database {path} does not answer: {error}.") from None


def experiments(folder: Path) -> list[StoredExperiment]:
    with connected(folder) as database:
        query = "SELECT experiment_id, name, artifact_location, lifecycle_stage FROM experiments ORDER BY experiment_id"
        tags = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
        return [
            StoredExperiment(str(number), name, location, stage, dict(database.execute(tags, (number,))))
            for number, name, location, stage in database.execute(query).fetchall()
        ]


def active_runs(folder: Path, experiment_id: str, trial_id: str | None = None) -> list[StoredRun]:
    """Return an experiment's runs that are not deleted: those of one trial, or all."""
    chosen = "SELECT run_uuid FROM runs WHERE experiment_id = ? AND lifecycle_stage = 'active'"
    values: tuple[str, ...] = (experiment_id,)
    if trial_id:
        chosen += " AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = ? AND value = ?)"
        values += (TRIAL_ID_TAG, trial_id)
    with connected(folder) as database:
        query = f"SELECT run_uuid, status FROM runs WHERE run_uuid IN ({chosen})"
        runs = {run_id: StoredRun(run_id, status, {}, {}, {}) for run_id, status in database.execute(query, values)}
        for table, part in (("tags", "tags"), ("params", "params"), ("latest_metrics", "metrics")):
            query = f"SELECT run_uuid, key, value FROM {table}"
            if trial_id:
                entries = database.execute(f"{query} WHERE run_uuid IN ({chosen})", values)
            else:  # A whole table is read faster than most of it.
                entries = database.execute(query)
            parts = {run_id: getattr(run, part) for run_id, run in runs.items()}
            for run_id, key, value in entries:
                if run_id in parts:
                    parts[run_id][sys.intern(key)] = value
    return list(runs.values())


def all_run_ids(folder: Path) -> set[str]:
    """Check the whole file, and return the ids of its runs, deleted or not."""
    with connected(folder) as database:
        if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise DamagedDatabaseError(folder, f"is damaged ({verdict})")
        return {run_id for (run_id,) in database.execute("SELECT run_uuid FROM runs")}


def run_ids(folder: Path, stage: Literal["active", "deleted"]) -> set[str]:
    """Return the ids of the runs that are deleted, or of those that are not."""
    with connected(folder) as database:
        return {
            run_id for (run_id,) in database.execute("SELECT run_uuid FROM runs WHERE lifecycle_stage = ?", [stage])
        }


def rename_run(folder: Path, old: str, new: str) -> None:
    """Give another id to a run that has only tags yet. MLflow has no call that makes a run with a given id."""
    with connected(folder, writing=True) as database:
        database.execute("UPDATE tags SET run_uuid = ? WHERE run_uuid = ?", (new, old))
        query = "UPDATE runs SET run_uuid = ?1, artifact_uri = replace(artifact_uri, ?2, ?1) WHERE run_uuid = ?2"
        database.execute(query, (new, old))
