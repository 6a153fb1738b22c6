"""Keep a job's study in storage, so that it outlives the cluster's head node.

Storage holds a zip archive of the study's folder, and a single result for each trial that has ended since.
"""

import io
import tempfile
import zipfile
from pathlib import Path

from sweeps.record.copying import copy_study
from sweeps.record.outcome import DONE
from sweeps.record.run_writer import EndedTrial
from sweeps.record.session import open_session
from sweeps.record.spool import TRIALS, Spool
from sweeps.record.store import Record
from sweeps.record.stored_trial import StoredTrial
from sweeps.support.storage import Storage

_ARCHIVE = "study.zip"


def store(folder: Path, storage: Storage) -> None:
    """Write the study's archive, and then delete the single results that are now in it."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.rglob("[!.]*"):
            archive.write(path, path.relative_to(folder))
    storage.write(_ARCHIVE, buffer.getvalue())
    recorded = Record.open(folder).rows()
    for trial_id in storage.children(TRIALS):
        if trial_id in recorded and recorded[trial_id].status in DONE:
            Spool(storage, trial_id).clear()


def _extract_archive(storage: Storage, folder: Path) -> bool:
    """Extract the archive into the folder, and return whether there was one."""
    content = storage.read(_ARCHIVE)
    if content is None:
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.extractall(folder)
    return True


def _add_single_results(storage: Storage, name: str, folder: Path) -> bool:
    """Record the single results that the folder lacks, and return whether storage has any trial."""
    roles = {trial_id: role for trial_id in storage.children(TRIALS) if (role := Spool(storage, trial_id).role())}
    if not roles:
        return False
    with open_session(folder, name, None, None) as session:
        for trial_id, role in roles.items():
            files = None if session.recorder.status(trial_id) in DONE else Spool(storage, trial_id).result()
            if files and (stored := StoredTrial.read(files)).outcome.is_done:
                session.recorder.add_all([EndedTrial(stored, role, files)])
    return True


def add_stored_trials(storage: Storage, name: str, folder: Path) -> bool:
    """Add all that storage has to the study in `folder`, and return whether it has anything."""
    has_results = _add_single_results(storage, name, folder)  # First, since a job that ends moves them to the archive.
    with tempfile.TemporaryDirectory() as scratch:
        if has_archive := _extract_archive(storage, Path(scratch)):
            copy_study(Record.open(scratch), folder)
    return has_results or has_archive


def restore(storage: Storage, name: str, folder: Path) -> None:
    """Bring the folder up to date from storage. A new folder gets the whole archive, an existing one only trials."""
    if folder.exists():
        add_stored_trials(storage, name, folder)
    else:
        _extract_archive(storage, folder)
        _add_single_results(storage, name, folder)
