"""Give built-in problems the reference files that dbpinn does not ship, from a folder that the user names."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from dbpinn_core.pde.statement.samples import DataFile
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import Addition, Definition, add
from dbpinn_core.problems.suites import REFERENCE_FILES
from dbpinn_core.support.errors import SettingError

VARIABLE = "DBPINN_REFERENCES"


def _find(folder: Path, file: str) -> Path:
    for place in (folder, folder / "ref", folder / "data"):
        if (place / file).is_file():
            return place / file
    raise SettingError("references", f"{folder} holds no {file}. Name the folder `ref` of PINNacle's repository.")


def add_references(catalog: Catalog, problems: Iterable[str], folder: str | None) -> None:
    """Give those of these problems that need a reference file theirs, from this folder or that of VARIABLE."""
    needing = [
        name for name in dict.fromkeys(problems) if name in REFERENCE_FILES and ("problem", name) not in catalog.added
    ]
    folder = folder or os.environ.get(VARIABLE)
    if not needing:
        return
    if not folder:
        logging.getLogger("dbpinn").warning(
            "Note: without PINNacle's reference files, the held-out score stands in for the L2RE of %s. "
            "To use them, name their folder with --set references=FOLDER or in %s.",
            ", ".join(needing),
            VARIABLE,
        )
        return
    for name in needing:
        file = DataFile(_find(Path(folder).expanduser().absolute(), REFERENCE_FILES[name]))
        add(catalog, Addition([Definition("problem", name, catalog.problem(name).with_reference(file))]))
