"""Let a catalog know the study that it adds to, so that what the study holds keeps its identity."""

from functools import cache
from pathlib import Path

from dbpinn_core.catalog.names import Catalog
from sweeps.record.database import DATABASE
from sweeps.record.folder import read_manifest
from sweeps.record.plugin_copies import adopt_versions
from sweeps.record.store import Record


def adopt_study(catalog: Catalog, folder: Path) -> Catalog:
    @cache
    def stored_cells() -> set[str]:
        """Most commands never ask, and so do not pay for reading them."""
        manifest = read_manifest(folder)
        if not manifest or not (manifest.tracking_uri or (folder / DATABASE).exists()):
            return set()
        return {run.row.cell_id for run in Record.open(folder).standing().values()}

    catalog.is_stored = lambda cell_id: cell_id in stored_cells()
    return adopt_versions(catalog, folder)
