"""Tell a user's own code from what is installed, and find all of it that a file imports."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path

_OURS = ("dbpinn_core", "dbpinn", "sweeps", "cluster", "analysis")


def is_users(module: str, file: str) -> bool:
    """Whether a module is neither installed nor ours, so that a worker may lack it."""
    installed = any(file.startswith(place) for place in sysconfig.get_paths().values() if "lib" in place)
    return not installed and "site-packages" not in file and module.partition(".")[0] not in _OURS


def _imported_names(file: Path) -> Iterator[str]:
    """The top-level ones, also where the import stands inside a function."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _files_of(name: str, beside: Path) -> list[Path]:
    """A module's file, or all those of a package. None if it is not the user's."""
    if (beside / f"{name}.py").is_file():
        return [beside / f"{name}.py"]
    if name == "__main__" or name in sys.stdlib_module_names:
        return []
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    folders = (spec.submodule_search_locations or []) if spec else [str(beside / name)]
    files = [file for folder in folders if is_users(name, folder) for file in Path(folder).rglob("*.py")]
    if spec and spec.origin and spec.origin.endswith(".py") and is_users(name, spec.origin):
        files.append(Path(spec.origin))
    return files


def imported_files(files: Iterable[Path], loaded: Iterable[str] = ()) -> set[Path]:
    """The user's own files that these import, directly or through others. `loaded` names modules to leave out."""
    waiting, seen = list(files), set(loaded)
    found: set[Path] = set()
    while waiting:
        file = waiting.pop()
        for name in set(_imported_names(file)) - seen:
            seen.add(name)
            new = set(_files_of(name, file.parent)) - found
            found |= new
            waiting += new
    return found
