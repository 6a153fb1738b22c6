"""Load users' Python files and modules."""

import importlib.util
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import chdir, contextmanager, nullcontext
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from dbpinn_core.pde.data.text import read_text
from dbpinn_core.plugins.catalog import Catalog, PluginFiles
from dbpinn_core.plugins.packing import Addition, add, kind_of
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import MODULES
from dbpinn_core.support.errors import InputError, at_users_line
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.opened import files_read
from dbpinn_core.support.users_code import imported_files, is_users

ENTRY_POINTS = "dbpinn.plugins"
_LARGEST_SOURCE = 2**24
_FILE_PREFIX = "dbpinn_plugin_"


def load_catalog(plugins: Iterable[str | Path] = (), copies: Collection[str] = ()) -> Catalog:
    """Each plug-in is a path ending in .py, or a module's name. Installed packages' entry points are added.

    Those among `copies` are a study's copies, and are run in their own folders, where their data are.
    """
    catalog = Catalog()
    installed = sorted(point.module for point in entry_points(group=ENTRY_POINTS))
    paths = [str(Path(p).expanduser().resolve()) if str(p).endswith(".py") else str(p) for p in plugins]
    for plugin in dict.fromkeys([*installed, *paths]):
        with chdir(Path(plugin).parent) if plugin in {str(Path(c).resolve()) for c in copies} else nullcontext():
            _load(plugin, catalog)
    return catalog


def _locate(plugin: str) -> tuple[Path, str]:
    if plugin.endswith(".py"):
        return Path(plugin), _FILE_PREFIX + digest(plugin)
    try:
        spec = importlib.util.find_spec(plugin)
    except (ImportError, ValueError):
        spec = None
    if spec is None or not spec.origin:
        raise InputError(f"plug-in '{plugin}' is no installed module. For a file, give a path that ends in .py.")
    return Path(spec.origin), plugin


def _is_own(key: str, path: Path, name: str) -> bool:
    """Whether a loaded module belongs to a plug-in: it is of its package, beside its file, or a user's single file."""
    file = str(getattr(sys.modules[key], "__dict__", {}).get("__file__") or "")
    if key == "__main__" or not file.endswith(".py"):
        return False
    if key.partition(".")[0] == name.partition(".")[0]:
        return True
    is_single_file = "." not in key and not file.endswith("__init__.py")
    is_beside = file.startswith(str(path.parent / key.partition(".")[0]) + "/")
    return name.startswith(_FILE_PREFIX) and (is_beside or is_single_file) and is_users(key, file)


@contextmanager
def _own_modules(path: Path, name: str, modules: dict[str, ModuleType]) -> Iterator[None]:
    """Let a plug-in import its helpers afresh, and forget them afterwards, so that each load sees any edit."""
    is_file = name.startswith(_FILE_PREFIX)
    hidden = {key: sys.modules.pop(key) for key in list(sys.modules) if _is_own(key, path, name)}
    folder, before, writes = str(path.parent), set(sys.modules), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # A .pyc misses an edit made within the same second.
    if is_file:
        sys.path.append(folder)
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes
        if is_file:
            sys.path.remove(folder)
        for key in set(sys.modules) - before:
            if _is_own(key, path, name):
                modules[key] = sys.modules.pop(key)
        sys.modules.update(hidden)


def _run_file(path: Path, name: str, source: str) -> ModuleType:
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(source, str(path), "exec"), vars(module))
    return module


def _load(plugin: str, catalog: Catalog) -> None:
    path, name = _locate(plugin)
    source = read_text(path, _LARGEST_SOURCE)
    modules: dict[str, ModuleType] = {}
    code: set[str] = set()
    try:
        with files_read(path.parent, code) as read:
            with _own_modules(path, name, modules):
                module = _run_file(path, name, source) if plugin.endswith(".py") else importlib.import_module(name)
            code.update(str(loaded.__file__) for loaded in modules.values())
        files = sorted(code | set(map(str, imported_files(map(Path, code), loaded=modules))))
        data_digests = list(read.digests().values())
        version = digest(sorted(read_text(Path(file), _LARGEST_SOURCE) for file in files) + data_digests)
        add(catalog, Addition(_definitions(module), version, str(path), files), modules)
        if plugin.endswith(".py"):
            catalog.plugin_files.append(PluginFiles(str(path), version, files, read.raw, read.tables, data_digests))
    except (Exception, SystemExit) as error:
        message = at_users_line(error, {str(path), *(str(m.__file__) for m in modules.values())})
        raise InputError(message if ", line " in message.partition(": ")[0] else f"{path}: {message}") from error


def _is_built_in(value: object) -> bool:
    if isinstance(value, type):
        return value.__module__.startswith("dbpinn_core.")
    return any(value is getattr(sys.modules.get(home), name, None) for name, home in MODULES.items())


def _definitions(module: ModuleType) -> list[tuple[str, str, Any]]:
    found: dict[int, tuple[str, str, Any]] = {}
    for variable, value in vars(module).items():
        if variable.startswith("_") or not (kind := kind_of(value)) or _is_built_in(value):
            continue
        if kind == "problem":
            found.setdefault(id(value), (kind, value.name or variable, value))
        elif "name" in vars(value):
            found.setdefault(id(value), (kind, value.name, value))
    if not found:
        raise InputError(f"it defines no Problem, and no class with a `name` that is one of: {', '.join(KINDS)}.")
    return list(found.values())


def absolute_plugins(plugins: Iterable[str | Path]) -> list[str]:
    """For a sweep file, which would read a relative path from its own folder. A module's name stays as it is."""
    return [str(Path(p).expanduser().absolute() if str(p).endswith(".py") else p) for p in plugins]
