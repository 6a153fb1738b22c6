"""Keep a solver's result in the cache."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.cache import cached


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, OSError):
        return False


def stored(name: str, solve: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """`name` must change whenever the values would."""
    with np.load(
        cached(f"{name}.npz", lambda path: np.savez(path, allow_pickle=False, **solve()), _is_whole)
    ) as arrays:
        return dict(arrays)
