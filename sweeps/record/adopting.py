"""Let a catalog know the study that it adds to, so that what the study holds keeps its identity."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.inputs import Inputs
from sweeps.record.database import DATABASE
from sweeps.record.folder import read_manifest
from sweeps.record.plugin_copies import adopt_versions
from sweeps.record.store import Record
from sweeps.record.stored_inputs import stored_inputs


def _record_in(folder: Path) -> Record | None:
    manifest = read_manifest(folder)
    return Record.open(folder) if manifest and (manifest.tracking_uri or (folder / DATABASE).exists()) else None


def adopt_study(catalog: Catalog, folder: Path, baselines: Sequence[str] = ()) -> Catalog:
    """Return the catalog, made to give the ids that this study's trials already have.

    It learns the study's versions of plug-ins that have changed in comments alone. It also learns which files outside
    solvers have read, there and in the studies named in `baselines`.
    """

    @cache
    def inputs_of(solver: str) -> dict[str, list[Inputs]]:
        studies = [study for study in (folder, *map(Path, baselines)) if study.is_dir()]
        return stored_inputs(filter(None, map(_record_in, studies)), solver)

    catalog.stored_inputs = inputs_of
    return adopt_versions(catalog, folder)
