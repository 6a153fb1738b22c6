"""A study's copies of its plug-in files and of the data that they read. Nothing here runs them."""

import ast
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, ValidationError

from dbpinn_core.catalog.names import Catalog, PluginFiles
from dbpinn_core.pde.data.text import read_text
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.opened import content_digests
from sweeps.record import STUDY_FORMAT
from sweeps.record.folder import check_format
from sweeps.support.storage import write_atomically

FOLDER = "plugins"
HINT = "The study holds a copy of its code. Read it in {folder}, and add --trust-stored-code to run it."
_ABOUT = "copy.json"
_LARGEST_SOURCE = 2**24


class PluginCopy(BaseModel):
    format: int = STUDY_FORMAT
    name: str
    entry: str
    """The plug-in file itself. This and `code` start from the copy's folder."""
    code: list[str]
    text_version: str
    """The digest of its text."""
    version: str
    """What its trials' identities hold: the text version of the study's first copy that says the same."""

    def path(self, study: Path, file: str | None = None) -> Path:
        return study / FOLDER / self.name / (file or self.entry)


def copies_in(study: Path) -> list[PluginCopy]:
    copies = []
    for path in sorted((study / FOLDER).glob(f"*/{_ABOUT}")):
        try:
            copies.append(PluginCopy.model_validate_json(path.read_bytes()))
        except ValidationError:
            raise InputError(f"{path} is damaged. Restore it from a copy, or delete its folder.") from None
        check_format(copies[-1].format, path)
    return copies


def _meaning(files: Iterable[Path]) -> list[str]:
    """The code without its comments and its layout."""
    try:
        return sorted(ast.dump(ast.parse(read_text(file, _LARGEST_SOURCE))) for file in files)
    except (SyntaxError, InputError):
        return []


def _version_in(study: Path, plugin: PluginFiles) -> str:
    meaning = _meaning(map(Path, plugin.code))
    for copy in copies_in(study):
        if meaning and _meaning(copy.path(study, file) for file in copy.code) == meaning:
            copied = (file for file in (study / FOLDER / copy.name).rglob("*") if file.is_file())
            if not plugin.data_digests or set(plugin.data_digests) <= set(content_digests(copied)):
                return copy.version
    return plugin.version


def adopt_versions(catalog: Catalog, study: Path) -> Catalog:
    """A plug-in that differs from one of the study's copies in comments alone takes that copy's version."""
    versions = {plugin.path: _version_in(study, plugin) for plugin in catalog.plugin_files}
    for key, added in catalog.added.items():
        catalog.added[key] = added._replace(version=versions.get(added.origin, added.version))
    return catalog


def _copy(study: Path, plugin: PluginFiles) -> PluginCopy:
    """A file that was opened by a relative path goes where that path leads from the plug-in's own folder."""
    home = Path(plugin.path).parent
    sources = {
        os.path.normpath(home / file): Path(file) for file in [*plugin.code, *plugin.data] if Path(file).is_file()
    }
    root = os.path.commonpath([home, *sources])
    contents = {os.path.relpath(place, root): source.read_bytes() for place, source in sources.items()}
    name = digest({file: hashlib.sha256(content).hexdigest() for file, content in contents.items()})
    copy = PluginCopy(
        name=f"{Path(plugin.path).stem}-{name[:8]}",
        entry=os.path.relpath(plugin.path, root),
        code=[os.path.relpath(file, root) for file in plugin.code],
        text_version=plugin.version,
        version=_version_in(study, plugin),
    )
    if not copy.path(study, _ABOUT).exists():
        for file, content in (contents | {_ABOUT: copy.model_dump_json(indent=1).encode()}).items():
            write_atomically(copy.path(study, file), content)
    return copy


def store_copies(catalog: Catalog, study: Path) -> dict[str, str]:
    """Returns each copy's name, by its plug-in's path."""
    return {plugin.path: _copy(study, plugin).name for plugin in catalog.plugin_files}
