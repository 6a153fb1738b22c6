"""A study, opened for adding trials to it."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cluster.secrets import redact
from dbpinn_core.support.errors import InputError
from sweeps.record.database import ARTIFACTS
from sweeps.record.experiments import experiment_on_server
from sweeps.record.folder import LOCK_FILE, is_locked, locked, prepare, read_manifest
from sweeps.record.recorder import Recorder
from sweeps.record.spool import SHARED_INPUTS
from sweeps.record.store import Record
from sweeps.support.errors import SweepError
from sweeps.support.signals import sigterm_as_interrupt
from sweeps.support.storage import Folder, Storage, open_storage

TRIAL_LOCKS = ".locks"
"""The folder in which a single trial holds a lock while it runs."""


@dataclass(frozen=True)
class Session:
    """An open study: its record, the storage in which workers leave results, and the recorder between the two."""

    folder: Path
    record: Record
    storage: Storage
    recorder: Recorder
    marker: str
    """A key in storage that is this command's own."""

    def flush(self) -> None:
        """Wait until all results that were sent are in the record, or raise a `SweepError`."""
        if waiting := self.recorder.drain():
            raise SweepError(
                f"{waiting} result(s) could not be recorded: {self.recorder.error}. They are kept in {self.storage}; "
                "run the same command again to record them."
            )


@contextlib.contextmanager
def open_session(
    folder: Path, name: str, tracking_uri: str | None, storage_uri: str | None, shared: bool = False
) -> Iterator[Session]:
    """Yield the study in `folder`, which is made if need be, for this command alone or `shared` with single trials."""
    manifest = read_manifest(folder)  # A newer format is refused before anything is touched.
    name = manifest.name if manifest else name
    storage = open_storage(storage_uri, name) if storage_uri else Folder(folder)
    if tracking_uri and manifest is None:  # A mistyped server must not end up in the manifest.
        experiment_on_server(tracking_uri, name, folder / ARTIFACTS)
    marker = f".markers/{uuid.uuid4().hex}"
    with contextlib.ExitStack() as stack:
        stack.enter_context(sigterm_as_interrupt())
        try:
            storage.write(f"{marker}/driver", str(os.getpid()).encode())
            stack.callback(_remove, storage, marker)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder / LOCK_FILE, f"Waiting for another run that is using {folder}.", shared))
            stack.callback(_remove, storage, SHARED_INPUTS)
            prepare(folder, name, tracking_uri)
        except OSError as error:
            raise InputError(
                f"cannot write the study: {redact(str(error))}. Check the place, its rights and its free space."
            ) from None
        record = Record.open(folder, tracking_uri, writing=True)
        recorder = Recorder(record, storage)
        stack.callback(recorder.close)
        recorder.retire_abandoned(lambda trial_id: is_locked(folder / TRIAL_LOCKS / trial_id))
        yield Session(folder, record, storage, recorder, marker)


def _remove(storage: Storage, key: str) -> None:
    with contextlib.suppress(OSError):
        storage.delete(key)
