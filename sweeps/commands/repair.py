"""Rebuild a study's record from its artifacts."""

import logging
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from dbpinn_core.support.errors import InputError
from sweeps.planning.cells import trial_identity
from sweeps.record.database import ARTIFACTS, DATABASE, DamagedDatabaseError, all_run_ids, rename_run
from sweeps.record.experiments import experiment_of_folder
from sweeps.record.folder import Manifest, create_database, locked, read_manifest
from sweeps.record.rows import LOCK_FILE
from sweeps.record.runs import unpack
from sweeps.record.store import RETIRED, ROLE, OpenRun, Record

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


def repair(study: str | Path) -> dict[str, int]:
    """Give each result in a study's artifacts a run again. Returns the counts `restored` and `unreadable`.

    Args:
        study: The folder of a study whose database is gone or damaged. A sound database only gains what it lacks.

    Examples:
        >>> repair("results/quickstart")  # doctest: +SKIP
    """
    folder = Path(study).expanduser().absolute()
    manifest = read_manifest(folder)
    if manifest is None or manifest.tracking_uri:
        raise InputError(f"{study} holds no study with a database of its own, so there is nothing to repair.")
    counts = {"restored": 0, "unreadable": 0}
    with locked(folder / LOCK_FILE, f"Waiting for another run that is using {folder}."):
        known, record = _known_runs(folder, manifest), Record.open(folder, writing=True)
        planned = _planned(record)
        # A run that an interrupted repair left unended is finished now.
        unended = {run.run_id for runs in record.runs().values() for run in runs if run.status is None}
        for place in sorted(path.parents[1] for path in (folder / ARTIFACTS).glob("*/artifacts/result.json")):
            if place.name in known - unended or (place / RETIRED).exists():
                continue
            try:
                trial, result = unpack(
                    {n: (place / "artifacts" / n).read_bytes() for n in ("trial.json", "result.json")}
                )
            except (OSError, ValueError, KeyError) as error:
                _log.warning("Warning: %s cannot be read (%.80s). A sweep will train it again.", place, error)
                counts["unreadable"] += 1
                continue
            role = "study" if planned is None or trial.id in planned else "search"
            role = (place / ROLE).read_text() if (place / ROLE).exists() else role
            if place.name not in unended:
                rename_run(folder, record.begin(trial, role, result.figures.get("seconds", 0)).run_id, place.name)
            record.finish(OpenRun(trial, role, place.name, ""), result, {})
            counts["restored"] += 1
    return counts
