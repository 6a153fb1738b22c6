"""Rebuild a study's record from its artifacts."""

import logging
import time
from dataclasses import replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import RETIRED
from sweeps.record.artifacts import ROLE_FILE
from sweeps.record.database import ARTIFACTS, DATABASE, DamagedDatabaseError, all_run_ids, rename_run
from sweeps.record.deleted_runs import update_marks
from sweeps.record.experiments import experiment_of_folder
from sweeps.record.folder import LOCK_FILE, Manifest, create_database, locked, read_manifest
from sweeps.record.formats.format_1 import roles_from_plans
from sweeps.record.outcome import RUNNING
from sweeps.record.run_writer import OpenRun, RunWriter
from sweeps.record.store import REPAIRING, Record
from sweeps.record.stored_trial import RESULT_FILE, TRIAL_FILE, StoredTrial

_NEEDED = (TRIAL_FILE, RESULT_FILE)
_log = logging.getLogger("dbpinn")


def _known_runs(folder: Path, manifest: Manifest) -> set[str]:
    """Return the ids of the database's runs. A damaged database is set aside, and an empty one takes its place."""
    try:
        experiment_of_folder(folder, manifest.name)
        return all_run_ids(folder)
    except DamagedDatabaseError:
        stamp = time.strftime("%Y%m%d-%H%M%S")
        for path in (folder / f"{DATABASE}{ending}" for ending in ("", "-journal", "-wal", "-shm")):
            if path.exists():
                _log.info("Kept the damaged file as %s.", path.rename(f"{path}.damaged-{stamp}"))
        create_database(folder, manifest.name)
        replace(manifest, mlflow=version("mlflow")).write(folder)
        return set()


def rebuild_record(study: str | Path) -> dict[str, int]:
    """Give each result in a study's artifacts a run again, and return the counts `restored` and `unreadable`."""
    folder = Path(study).expanduser().absolute()
    manifest = read_manifest(folder)
    if manifest is None or manifest.tracking_uri:
        raise InputError(f"{study} holds no study with a database of its own, so there is nothing to repair.")
    with locked(folder / LOCK_FILE, f"Waiting for another run that is using {folder}."):
        was_interrupted = (folder / REPAIRING).exists()
        (folder / REPAIRING).touch()
        known = _known_runs(folder, manifest)
        record = Record.open_as_it_is(folder, None, writing=True)
        if not was_interrupted:  # Else a dropped run may be in the database, and not yet deleted again.
            update_marks(folder)
        counts = _restore_runs(folder, record, known)
        (folder / REPAIRING).unlink()
    return counts


def _restore_runs(folder: Path, record: Record, known: set[str]) -> dict[str, int]:
    """Give a run to each result on disk that has none among the `known` ids, and return `repair`'s counts."""
    counts = {"restored": 0, "unreadable": 0}
    dropped = 0
    writer = RunWriter(record)
    roles = roles_from_plans({name: plan.model_dump() for name, plan in record.plans().items()})
    active = {run.run_id: run for run in chain.from_iterable(record.runs().values())}
    for result_file in sorted((folder / ARTIFACTS).glob(f"*/artifacts/{RESULT_FILE}")):
        place = result_file.parents[1]
        run_id = place.name
        is_deleted = (place / RETIRED).exists()
        is_half_written = run_id in active and active[run_id].status == RUNNING
        if run_id in known and not is_half_written:
            if is_deleted and run_id in active:
                writer.retire(active[run_id])
            continue
        try:
            stored = StoredTrial.read({name: (result_file.parent / name).read_bytes() for name in _NEEDED})
        except (OSError, ValueError, KeyError) as error:
            if not is_deleted:
                _log.warning("Warning: %s cannot be read (%.80s). A sweep will train it again.", place, error)
                counts["unreadable"] += 1
            continue
        role = (place / ROLE_FILE).read_text() if (place / ROLE_FILE).exists() else roles[stored.trial.id]
        if not is_half_written:
            rename_run(folder, writer.begin_ended(stored, role).run_id, run_id)
        row = writer.finish(OpenRun(stored.trial, role, run_id), stored, {})
        if is_deleted:
            writer.retire(row)
            dropped += row.is_done
        else:
            counts["restored"] += 1
    if dropped:
        _log.warning("Note: %d dropped trial(s) are among MLflow's deleted runs again, to restore there.", dropped)
    return counts
