"""`dbpinn fetch`: bring a submitted study to this machine."""

from pathlib import Path

import dbpinn.shadowing  # noqa: F401
from dbpinn_core.support.errors import InputError
from sweeps.record import archive
from sweeps.record.copying import copy_study
from sweeps.record.folder import folder_of
from sweeps.record.store import Record
from sweeps.support.storage import open_storage


def fetch(
    name: str, *, tracking_uri: str | None = None, storage: str | None = None, out: str | Path | None = None
) -> Path:
    """Copy the trials of a submitted sweep into a study on this machine.

    Args:
        name: The sweep's name.
        tracking_uri: The MLflow server that it was submitted with, if any.
        storage: Else the storage that it was submitted with.
        out: A new study's folder, or one to add to. The default is results/NAME.

    Returns:
        The study's folder.
    """
    folder = folder_of(name, out)
    if tracking_uri:
        copy_study(Record.open(name, tracking_uri), folder)
        return folder
    if not storage:
        raise InputError("fetch needs the --tracking-uri or the --storage that the sweep was submitted with.")
    place = open_storage(storage, name)
    if not archive.add_stored_trials(place, name, folder):
        raise InputError(f"{place} holds no study. A job puts its trials there, unless it has a --tracking-uri.")
    return folder
