"""A sweep's grids as points, each with its seeds."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import LARGEST_SEED
from dbpinn_core.support.errors import SettingError
from sweeps.files.sweep_file import Sweep

MOST_TRIALS = 1_000_000


@dataclass(frozen=True)
class Grid:
    """Settings with a list of values each. Every combination is a point, and is run with each of the seeds."""

    axes: dict[str, list[Any]]
    """By key, its values. A suite is replaced by its problems."""
    seeds: list[int]

    @property
    def size(self) -> int:
        """The number of its points."""
        return math.prod(map(len, self.axes.values()))

    def points(self) -> Iterator[dict[str, Any]]:
        """Yield each combination of one value for each key."""
        for values in product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))


def grids_of(sweep: Sweep, catalog: Catalog) -> list[Grid]:
    """Return the sweep's grids. One that has the key `seed` takes those seeds, and not the sweep's."""
    grids = []
    for written in sweep.grids:
        axes = {key: axis_of(key, values, catalog) for key, values in written.items()}
        seeds = seed_list(axes.pop("seed"), "seed") if "seed" in axes else seed_list(sweep.seeds)
        grids.append(Grid(axes, seeds))
    total = sum(grid.size * len(grid.seeds) for grid in grids)
    if not 1 <= total <= MOST_TRIALS:
        raise SettingError("grid", f"spans {total:,} trials. Keep it from 1 to the limit of {MOST_TRIALS:,}.")
    return grids


def axis_of(key: str, given: Any, catalog: Catalog) -> list[Any]:
    """Return the values that a key takes in turn. A list of metrics, or of stages, is one value."""
    if not isinstance(given, list | tuple) or key == "metrics":
        values = [given]
    elif not given:
        raise SettingError(key, "is an empty list, which makes no trial. Give it a value.")
    elif key == "stages" and isinstance(given[0], Mapping):
        values = [given]
    else:
        values = list(given)
    if key != "problem":
        return values
    problems = []
    for name in values:
        problems += catalog.suite(name)
    return problems


def seed_list(given: Any, key: str = "seeds") -> list[int]:
    """Return the seeds that a count or a list stands for, each once. `key` is for the error's message."""
    if isinstance(given, list | tuple | range):
        given = [_as_whole(seed) for seed in given]
        if given and all(type(seed) is int and 0 <= seed <= LARGEST_SEED for seed in given):
            return list(dict.fromkeys(given))
    else:
        given = _as_whole(given)
        if type(given) is int and 1 <= given <= MOST_TRIALS:
            return list(range(given))
    count = f"a count from 1 to {MOST_TRIALS:,}, or " if key == "seeds" else ""
    raise SettingError(key, f"{given!r:.60} is not allowed: use {count}whole numbers from 0 to {LARGEST_SEED}.")


def _as_whole(value: Any) -> Any:
    """Return a whole number as an int, also if it is in quotes or has a decimal point. Anything else is unchanged."""
    return int(float(value)) if re.fullmatch(r"\d{1,10}(\.0*)?", str(value)) else value
