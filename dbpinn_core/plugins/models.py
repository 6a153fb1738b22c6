"""The stored models that trials start from. They travel to workers with the plug-ins."""

from pathlib import Path

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import MODEL, Addition, Definition, add
from dbpinn_core.support.errors import SettingError
from dbpinn_core.support.inputs import bytes_digest
from dbpinn_core.support.names import RETIRED


def _model_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    files = sorted(
        file for file in path.glob("artifacts/*/artifacts/model.pt") if not (file.parents[1] / RETIRED).exists()
    )
    if len(files) != 1:
        raise SettingError(
            "init_from", f"{path} holds {len(files)} models. Name one: artifacts/<run_id>/artifacts/model.pt."
        )
    return files[0]


def stored_model(catalog: Catalog, path: str) -> bytes:
    """Return the model in a file, or in a study that holds one. It is read once, and its content counts in ids."""
    if (MODEL, path) not in catalog.added:
        try:
            content = _model_file(Path(path).expanduser()).read_bytes()
        except OSError as error:
            raise SettingError("init_from", f"cannot read {path}: {error.strerror}.") from None
        add(catalog, Addition([Definition(MODEL, path, content)], version=bytes_digest(content)))
    return bytes(catalog.added[MODEL, path].value)
