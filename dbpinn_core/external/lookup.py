"""Find a trial's solver in a catalog, and the snapshot of its folder, which travels to workers with the plug-ins."""

from pathlib import Path

from dbpinn_core.external.base import Solver
from dbpinn_core.external.snapshot import Snapshot, take_snapshot
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import SNAPSHOT, Addition, Definition, add
from dbpinn_core.settings.trial import Settings


def solver_of(settings: Settings, catalog: Catalog) -> Solver:
    """Return the solver that these settings name, with its options."""
    kind: type[Solver] = catalog.find("solver", settings.solver)
    return kind(kind.Options(**settings.solver_options))


def snapshot_of(settings: Settings, catalog: Catalog) -> Snapshot:
    """Return the snapshot of the solver's folder. It is taken once, when a command first plans a trial there."""
    folder = solver_of(settings, catalog)._home
    if (SNAPSHOT, folder) not in catalog.added:
        add(catalog, Addition([Definition(SNAPSHOT, folder, take_snapshot(Path(folder)))]))
    snapshot: Snapshot = catalog.added[SNAPSHOT, folder].value
    return snapshot
