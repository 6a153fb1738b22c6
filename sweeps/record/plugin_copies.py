"""A study's copies of its plug-in files and of the data that they read. Nothing here runs them.

A study is meant to be handed to others, so of a file that may hold a secret it keeps only the digest.
"""

import ast
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ValidationError

from dbpinn_core.pde.data.text import read_text
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.inputs import bytes_digest, file_digest
from dbpinn_core.support.private_files import code_holds_a_secret, is_plain_data, is_private
from sweeps.record import STUDY_FORMAT, migrate
from sweeps.support.storage import write_atomically

if TYPE_CHECKING:  # It would load torch, which `merge` and `drop` do not need.
    from dbpinn_core.plugins.catalog import Catalog, PluginFiles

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
    data_digests: list[str]
    """Of the data that count in its version."""
    withheld: dict[str, str] = {}
    """By path from the copy's folder, the digests of the files that were not copied."""

    def path(self, study: Path, file: str | None = None) -> Path:
        return study / FOLDER / self.name / (file or self.entry)


def copies_in(study: Path) -> list[PluginCopy]:
    copies = []
    for path in sorted((study / FOLDER).glob(f"*/{_ABOUT}")):
        try:
            copies.append(PluginCopy(**migrate.plugin_copy(json.loads(path.read_bytes()), path)))
        except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Restore it from a copy, or delete its folder.") from None
    return copies


def _meaning(files: Iterable[Path]) -> list[str]:
    """Return the code without its comments and its layout."""
    try:
        return sorted(ast.dump(ast.parse(read_text(file, _LARGEST_SOURCE))) for file in files)
    except (SyntaxError, InputError):
        return []


def _version_in(study: Path, plugin: "PluginFiles") -> str:
    meaning = _meaning(map(Path, plugin.code))
    for copy in copies_in(study):
        if copy.text_version == plugin.version:
            return copy.version
        has_same_data = copy.data_digests == plugin.data_digests
        if meaning and has_same_data and _meaning(copy.path(study, file) for file in copy.code) == meaning:
            return copy.version
    return plugin.version


def adopt_versions(catalog: "Catalog", study: Path) -> "Catalog":
    """A plug-in that differs from one of the study's copies in comments alone takes that copy's version."""
    versions = {plugin.path: _version_in(study, plugin) for plugin in catalog.plugin_files}
    for key, added in catalog.added.items():
        catalog.added[key] = added._replace(version=versions.get(added.origin, added.version))
    return catalog


def _may_be_shared(file: str, plugin: "PluginFiles") -> bool:
    """Return whether a file is safe to copy: code without a key, a problem's table, or plain data in its folder."""
    path, entry = Path(os.path.abspath(file)), Path(plugin.path)
    if is_private(path, entry):
        return False
    if file in plugin.code:
        return not code_holds_a_secret(path.read_bytes())
    if file in plugin.tables:
        return True
    if not path.resolve().is_relative_to(entry.parent):
        return False
    folders = [folder for folder in path.resolve().parents if entry.parent in folder.parents]
    is_open = not any(is_private(folder, entry.parent) for folder in folders)
    return is_open and is_plain_data(path)


def _copy(study: Path, plugin: "PluginFiles") -> PluginCopy:
    """A file that was opened by a relative path goes where that path leads from the plug-in's own folder."""
    home = Path(plugin.path).parent
    files = [file for file in (*plugin.code, *plugin.data, *plugin.tables) if os.path.isfile(file)]
    shared = [file for file in files if _may_be_shared(file, plugin)]
    root = os.path.commonpath([home, *(os.path.normpath(home / file) for file in [*plugin.code, *shared])])
    places = {file: os.path.relpath(home / file, root) for file in files}
    contents = {file: Path(file).read_bytes() for file in shared}
    withheld = {places[file]: file_digest(file) for file in files if file not in shared}
    name = digest({places[file]: bytes_digest(content) for file, content in contents.items()} | withheld)
    copy = PluginCopy(
        name=f"{Path(plugin.path).stem}-{name[:8]}",
        entry=os.path.relpath(plugin.path, root),
        code=[os.path.relpath(file, root) for file in plugin.code],
        text_version=plugin.version,
        version=_version_in(study, plugin),
        data_digests=plugin.data_digests,
        withheld=withheld,
    )
    if not copy.path(study, _ABOUT).exists():
        for file, content in contents.items():
            write_atomically(copy.path(study, places[file]), content)
            shutil.copymode(file, copy.path(study, places[file]))
        write_atomically(copy.path(study, _ABOUT), copy.model_dump_json(indent=1).encode())
    return copy


def store_copies(catalog: "Catalog", study: Path) -> dict[str, str]:
    """Copy the catalog's plug-ins into the study, and return each copy's name, by its plug-in's path."""
    return {plugin.path: _copy(study, plugin).name for plugin in catalog.plugin_files}
