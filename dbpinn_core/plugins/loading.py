"""Load users' Python files and modules into a catalog."""

import sys
from collections.abc import Collection, Iterable
from contextlib import chdir, nullcontext
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from dbpinn_core.pde.data.text import read_text
from dbpinn_core.plugins.catalog import Catalog, PluginFiles
from dbpinn_core.plugins.importing import Source, run_afresh
from dbpinn_core.plugins.packing import Addition, Definition, add, kind_of
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import MODULES
from dbpinn_core.support.errors import InputError, at_users_line
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.opened import files_read
from dbpinn_core.support.users_code import imported_files

ENTRY_POINTS = "dbpinn.plugins"
_LARGEST_SOURCE = 2**24


def load_catalog(plugins: Iterable[str | Path] = (), copies: Collection[str] = ()) -> Catalog:
    """Return a catalog of the built-in things, those of installed packages' entry points, and those of these plug-ins.

    Args:
        plugins: Each a path that ends in .py, or a module's name.
        copies: Those of the paths that are a study's copies. Each is run in its own folder, where its data are.

    Raises:
        InputError: A plug-in is missing, fails, or defines nothing. The message names the user's line.
    """
    installed = sorted(point.module for point in entry_points(group=ENTRY_POINTS))
    copied = {_resolved(copy) for copy in copies}
    catalog = Catalog()
    for plugin in dict.fromkeys([*installed, *map(_resolved, plugins)]):
        with chdir(Path(plugin).parent) if plugin in copied else nullcontext():
            _load(Source.of(plugin), catalog)
    return catalog


def absolute_plugins(plugins: Iterable[str | Path]) -> list[str]:
    """Return the plug-ins with each file's path made absolute, so that a sweep file in any folder can name them."""
    return [str(Path(plugin).expanduser().absolute() if _is_a_file(plugin) else plugin) for plugin in plugins]


def _is_a_file(plugin: str | Path) -> bool:
    return str(plugin).endswith(".py")


def _resolved(plugin: str | Path) -> str:
    """Return a file's real path, so that one that is named in two ways is loaded once. A module's name stays."""
    return str(Path(plugin).expanduser().resolve() if _is_a_file(plugin) else plugin)


def _load(source: Source, catalog: Catalog) -> None:
    """Add what a plug-in defines to the catalog. Whatever it raises becomes an InputError at the user's line."""
    text = read_text(source.path, _LARGEST_SOURCE)
    own_modules: dict[str, ModuleType] = {}
    try:
        module, files = _run(source, text, own_modules)
        add(catalog, Addition(_definitions(module), files.version, files.path, files.code), own_modules)
    except (Exception, SystemExit) as error:
        message = at_users_line(error, {str(source.path), *_files_of(own_modules)})
        names_a_line = ", line " in message.partition(": ")[0]
        raise InputError(message if names_a_line else f"{source.path}: {message}") from error
    if source.is_file:
        catalog.plugin_files.append(files)


def _run(source: Source, text: str, own_modules: dict[str, ModuleType]) -> tuple[ModuleType, PluginFiles]:
    """Run a plug-in, and return its module with the code and data that it read. Their digest is its version.

    It and the user's modules that it imports are added to `own_modules`, also if it raises.
    """
    imported: set[str] = set()
    with files_read(source.path.parent, imported) as read:
        module = run_afresh(source, text, own_modules)
        imported.update(_files_of(own_modules))
    imported_later = imported_files(map(Path, imported), loaded=own_modules)  # Those imported inside functions.
    code = sorted(imported.union(map(str, imported_later)))
    texts = sorted(read_text(Path(file), _LARGEST_SOURCE) for file in code)
    data_digests = list(read.digests().values())
    version = digest(texts + data_digests)
    return module, PluginFiles(str(source.path), version, code, read.raw, read.tables, data_digests)


def _files_of(modules: dict[str, ModuleType]) -> list[str]:
    return [str(module.__file__) for module in modules.values()]


def _definitions(module: ModuleType) -> list[Definition]:
    """Return the module's problems, and its plug-in classes that have a `name` of their own. Each comes once."""
    by_object: dict[int, Definition] = {}
    for variable, value in vars(module).items():
        kind = None if variable.startswith("_") else kind_of(value)
        if kind is None or _is_built_in(value):
            continue
        if kind == "problem":
            by_object.setdefault(id(value), Definition(kind, value.name or variable, value))
        elif "name" in vars(value):
            by_object.setdefault(id(value), Definition(kind, value.name, value))
    if not by_object:
        raise InputError(f"it defines no Problem, and no class with a `name` that is one of: {', '.join(KINDS)}.")
    return list(by_object.values())


def _is_built_in(value: object) -> bool:
    """Return whether this class or problem is ours, and was only imported by the plug-in."""
    if isinstance(value, type):
        return value.__module__.startswith("dbpinn_core.")
    return any(value is getattr(sys.modules.get(home), name, None) for name, home in MODULES.items())
