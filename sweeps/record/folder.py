"""A study's folder: its manifest, its lock and its SQLite database."""

import fcntl
import json
import logging
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path

from cluster.secrets import public_uri
from dbpinn_core.support.cache import cached
from dbpinn_core.support.errors import InputError
from sweeps.record import STUDY_FORMAT
from sweeps.record.backends import add_experiment
from sweeps.record.database import ARTIFACTS, DATABASE, DamagedDatabaseError
from sweeps.record.experiments import experiment_name, experiment_tags
from sweeps.record.migrate import check_format
from sweeps.support.storage import write_atomically

MANIFEST = "study.json"
LOCK_FILE = ".lock"
RUNNING_FILE = ".running.json"
"""The ids of the trials that the holder of the lock is running."""


def folder_of(name: str, out: str | Path | None) -> Path:
    """Return the folder of the study `name`: `out` if that is given."""
    return Path(out or Path("results") / name).expanduser().absolute()


@dataclass(frozen=True)
class Manifest:
    """The content of study.json."""

    format: int
    name: str
    """Of the MLflow experiment."""
    tracking_uri: str | None
    """Without credentials. None for the folder's own database."""
    mlflow: str
    """The version that last wrote that database."""

    def write(self, folder: Path) -> None:
        write_atomically(folder / MANIFEST, (json.dumps(asdict(self), indent=2) + "\n").encode())


def read_manifest(folder: Path) -> Manifest | None:
    """Return the folder's study.json, or None if it is no study. A newer format is refused."""
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        content = json.loads(path.read_bytes())
        check_format(content["format"], folder)
        return Manifest(**content)
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, OSError) as error:
        raise InputError(f"{path} is damaged or not ours ({error}). Restore it from a copy.") from None


@contextmanager
def locked(path: Path, waiting: str = "", shared: bool = False) -> Iterator[None]:
    """Hold a lock on a file, and log `waiting` if another has it. The system frees the lock when its holder dies."""
    with path.open("a+") as file:
        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            if waiting:
                logging.getLogger("dbpinn").warning(waiting)
            fcntl.flock(file, kind)
        yield


def is_locked(path: Path) -> bool:
    """Return whether a process has this file's lock to itself."""
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def sqlite_uri(path: Path) -> str:
    """Return the URI by which MLflow finds this database."""
    from sqlalchemy import URL, make_url  # noqa: PLC0415

    uri = f"sqlite:///{path}"
    if make_url(uri).database != str(path):
        uri = URL.create("sqlite", database=str(path)).render_as_string()
    if make_url(uri).database != str(path):
        raise InputError(f"{path.parent}: SQLite cannot be addressed in this folder. Choose a name without '?'.")
    return uri


def prepare(folder: Path, name: str, tracking_uri: str | None) -> Manifest:
    """Make the folder a study, or check that it is one that this sweep can add to."""
    with locked(folder / ".setup.lock"):
        manifest = read_manifest(folder)
        if manifest is None:
            if (folder / DATABASE).exists():
                raise InputError(f"{folder} has an {DATABASE} that is not a study's. Choose another --out.")
            manifest = Manifest(STUDY_FORMAT, name, tracking_uri and public_uri(tracking_uri), version("mlflow"))
            manifest.write(folder)
        elif tracking_uri and not manifest.tracking_uri:
            raise InputError(
                f"{folder} keeps its record in its own database. Drop --tracking-uri, or choose another --out."
            )
        elif tracking_uri and public_uri(tracking_uri) != manifest.tracking_uri:
            manifest = replace(manifest, tracking_uri=public_uri(tracking_uri))
            manifest.write(folder)
        if manifest.format != STUDY_FORMAT:  # Earlier releases must keep out, since they would misread what is added.
            manifest = replace(manifest, format=STUDY_FORMAT)
            manifest.write(folder)
        if not manifest.tracking_uri and not (folder / DATABASE).exists():
            if has_results(folder):
                raise DamagedDatabaseError(folder, "is gone")
            create_database(folder, manifest.name)
    return manifest


def has_results(folder: Path) -> bool:
    """Return whether any run has left its result in the folder's artifacts."""
    return any((folder / ARTIFACTS).glob("*/artifacts/result.json"))


def _empty_database() -> Path:
    """Return the path of an empty database in the cache. MLflow takes seconds to make one, so it is made once."""

    def make(path: Path) -> None:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore  # noqa: PLC0415

        with tempfile.TemporaryDirectory() as scratch:
            SqlAlchemyStore(sqlite_uri(fresh := Path(scratch, DATABASE)), "mlflow-artifacts:/")
            shutil.copyfile(fresh, path)

    def is_sound(path: Path) -> bool:
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(path)) as database:
            return bool(database.execute("PRAGMA quick_check(1)").fetchone() == ("ok",) and path.stat().st_size)
        return False

    return cached(f"empty-mlflow-{version('mlflow')}.db", make, is_sound)


def create_database(folder: Path, name: str) -> None:
    """Create the study's database. It has another name until it is whole."""
    for leftover in folder.glob(".draft-*"):
        leftover.unlink()
    draft = folder / f".draft-{uuid.uuid4().hex}.db"
    shutil.copyfile(_empty_database(), draft)
    add_experiment(draft, experiment_name(name), (folder / ARTIFACTS).as_uri(), experiment_tags(name))
    draft.replace(folder / DATABASE)


def upgrade_database(folder: Path, manifest: Manifest) -> None:
    """Bring a database of an older MLflow up to the installed one's schema, on a copy, and keep the original."""
    from packaging.version import Version  # noqa: PLC0415

    if Version(manifest.mlflow).release[:2] >= Version(version("mlflow")).release[:2]:
        return
    with locked(folder / ".setup.lock"):
        backup, draft = folder / f"{DATABASE}.{manifest.mlflow}.backup", folder / ".draft-upgrade.db"
        if read_manifest(folder) != manifest:
            return
        if not backup.exists():
            write_atomically(backup, (folder / DATABASE).read_bytes())
        shutil.copyfile(folder / DATABASE, draft)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_uri(draft)]
        done = subprocess.run(command, capture_output=True, text=True, check=False, env=os.environ)
        if done.returncode:
            raise InputError(
                f"{folder}: MLflow could not upgrade the database, which is unchanged: {done.stderr[-300:]}"
            )
        draft.replace(folder / DATABASE)
        replace(manifest, mlflow=version("mlflow")).write(folder)


def follow_move(folder: Path, experiment_id: str) -> None:
    """Point the database at the artifacts where they are now.

    MLflow stores their places as absolute paths, and has no call to change them. So this is SQL.
    """
    here = (folder / ARTIFACTS).as_uri()
    with closing(sqlite3.connect(folder / DATABASE, timeout=60)) as database, database:
        query = "SELECT experiment_id FROM experiments WHERE experiment_id = ? AND artifact_location != ?"
        for (experiment,) in database.execute(query, (experiment_id, here)).fetchall():
            database.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment))
            database.execute(
                "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' WHERE experiment_id = ?",
                (here, experiment),
            )
