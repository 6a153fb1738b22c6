"""Tell a user's own code from what is installed, and find all of it that a file imports."""

import ast
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from dbpinn_core.support.cache import cache_folder

_OUR_PACKAGES = ("dbpinn_core", "dbpinn", "sweeps", "cluster", "analysis")
_OUR_FOLDERS = {Path(__file__).parents[2] / package for package in _OUR_PACKAGES}
_LIBRARIES = tuple(sysconfig.get_path(kind) + os.sep for kind in ("stdlib", "platstdlib", "purelib", "platlib"))
_SYSTEM_FOLDERS = {Path("/", name) for name in ("proc", "sys", "dev", "run", "snap", "nix", "var/lib", "var/cache")}
_PREFIXES = {Path(prefix) for prefix in ("/", "/usr", "/usr/local", sys.base_prefix)}
_SOFTWARE_IN_A_PREFIX = (
    "bin",
    "sbin",
    "etc",
    "include",
    "lib",
    "lib32",
    "lib64",
    "libexec",
    "share",
    "ssl",
    "pyvenv.cfg",
)
_TOOL_FOLDERS = {"site-packages", "dist-packages", "__pycache__", ".git"}
_HIDDEN_CACHES = (".cache", ".nv", ".triton", ".julia", ".juliaup", ".pyenv", ".conda", ".cargo", ".rustup", ".npm")
_CACHE_VARIABLES = (
    "XDG_CACHE_HOME",
    "MPLCONFIGDIR",
    "JULIA_DEPOT_PATH",
    "JAX_COMPILATION_CACHE_DIR",
    "CUDA_CACHE_PATH",
)


def is_users(module: str, file: str) -> bool:
    """Return whether a module is neither installed nor ours, so that a worker may lack it."""
    installed = file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file
    return not installed and module.partition(".")[0] not in _OUR_PACKAGES


def is_environment(folder: Path) -> bool:
    """Return whether a folder is a virtual environment, or one of conda's."""
    return os.path.exists(folder / "pyvenv.cfg") or os.path.exists(folder / "conda-meta")


@lru_cache(maxsize=4096)
def _belongs_to_software(place: Path) -> bool:
    if place in _SYSTEM_FOLDERS | _OUR_FOLDERS or place.match("/usr/local/cuda*"):
        return True
    if place.name in _SOFTWARE_IN_A_PREFIX:
        return place.parent in _PREFIXES or is_environment(place.parent)
    return place.suffix in (".egg-info", ".dist-info")


@lru_cache(maxsize=4096)
def _is_a_cache(place: Path) -> bool:
    named = [Path(folder) for variable, folder in os.environ.items() if variable in _CACHE_VARIABLES]
    return place.name in _HIDDEN_CACHES or place in (cache_folder(), *named)


def is_installed(path: str | Path, home: Path) -> bool:
    """Return whether an absolute path belongs to the system, to installed software or to a tool's cache.

    `home`, the user's project, and the folders above it are not checked, since a project may lie under /usr/share.
    """
    if _TOOL_FOLDERS.intersection(Path(path).parts):
        return True
    for place in (Path(path), *Path(path).parents):
        if place == home or place in home.parents:
            break
        if _belongs_to_software(place) or _is_a_cache(place):
            return True
    return False


def _imported_names(file: Path) -> Iterator[str]:
    """Yield the top-level name of each module that a file imports, also inside its functions."""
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
    """Return a module's file, or all those of a package. The list is empty if it is not the user's."""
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
    """Return the user's files that these import, directly or not, without the modules that `loaded` names."""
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
