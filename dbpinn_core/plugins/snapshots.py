"""The snapshots of solvers' folders. They travel to workers with the plug-ins."""

from pathlib import Path

from dbpinn_core.external.base import Solver
from dbpinn_core.external.snapshot import Snapshot, take_snapshot
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import SNAPSHOT, Addition, add


def snapshot_of(solver: Solver, catalog: Catalog) -> Snapshot:
    """Return the snapshot of a solver's folder. It is taken once, when a command first plans a trial there."""
    if (SNAPSHOT, solver._home) not in catalog.added:
        add(catalog, Addition([(SNAPSHOT, solver._home, take_snapshot(Path(solver._home)))], "", "", []), {})
    snapshot: Snapshot = catalog.added[SNAPSHOT, solver._home].value
    return snapshot
