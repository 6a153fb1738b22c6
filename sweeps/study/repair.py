"""Rebuild a study's record from its artifacts."""

import logging
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import RETIRED
from sweeps.planning.cells import trial_identity
from sweeps.record.database import ARTIFACTS, DATABASE, DamagedDatabaseError, all_run_ids, rename_run
from sweeps.record.experiments import experiment_of_folder
from sweeps.record.folder import LOCK_FILE, Manifest, create_database, locked, read_manifest
from sweeps.record.outcome import DONE, RUNNING
from sweeps.record.runs import unpack
from sweeps.record.store import REPAIRING, ROLE, OpenRun, Record

_log = logging.getLogger("dbpinn")


def _known_runs(folder: Path, manifest: Manifest) -> set[str]:
    """A damaged database is set aside, and an empty one takes its place."""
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


def _planned(record: Record) -> set[str] | None:
    """Earlier releases kept a run's role in the database alone. Where a sweep searched, its plan names the others."""
    plans = record.plans()
    if not any(plan.searches or plan.comparisons or name.startswith("solve-") for name, plan in plans.items()):
        return None
    return {trial_identity(cell["cell_id"], seed) for p in plans.values() for cell, seeds in p.cells for seed in seeds}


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
            record.mark_deleted_runs()
        counts = _restore_runs(folder, record, known)
        (folder / REPAIRING).unlink()
    return counts


def _restore_runs(folder: Path, record: Record, known: set[str]) -> dict[str, int]:
    counts, dropped = {"restored": 0, "unreadable": 0}, 0
    planned = _planned(record)
    active = {run.run_id: run for runs in record.runs().values() for run in runs}
    unended = {run_id for run_id, run in active.items() if run.status == RUNNING}
    for place in sorted(path.parents[1] for path in (folder / ARTIFACTS).glob("*/artifacts/result.json")):
        is_retired = (place / RETIRED).exists()
        if place.name in known - unended:
            if is_retired and place.name in active:
                record.retire(active[place.name])
            continue
        try:
            trial, result = unpack({n: (place / "artifacts" / n).read_bytes() for n in ("trial.json", "result.json")})
        except (OSError, ValueError, KeyError) as error:
            if not is_retired:
                _log.warning("Warning: %s cannot be read (%.80s). A sweep will train it again.", place, error)
                counts["unreadable"] += 1
            continue
        role = "study" if planned is None or trial.id in planned else "search"
        role = (place / ROLE).read_text() if (place / ROLE).exists() else role
        if place.name not in unended:
            rename_run(folder, record.begin(trial, role, result.metrics.get("seconds", 0)).run_id, place.name)
        run = record.finish(OpenRun(trial, role, place.name, ""), result, {})
        if is_retired:
            record.retire(run)
            dropped += result.status in DONE
        else:
            counts["restored"] += 1
    if dropped:
        _log.warning("Note: %d dropped trial(s) are among MLflow's deleted runs again, to restore there.", dropped)
    return counts
