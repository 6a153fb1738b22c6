"""What tuning may vary for a contender, and the sets of options that it tries, in their order."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from dbpinn_core.optimizers.base import Optimizer
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.plugin import Plugin, Tuning
from sweeps.compare.scheme import RUNGS_PER_SPAN

Options = dict[str, Any]
"""Settings under the keys that --set takes."""
LEARNING_RATE = "lr_factor"
_HYPERCUBES = 20
"""So many are drawn, at most, to make up for points that repeat."""
_PREFIXES = {
    "method": "",
    "network": "network.",
    "optimizer": "",
    "schedule": "schedule.",
    "sampler": "sampler.",
    "solver": "solver.",
}
"""By kind of plug-in, what its options' keys start with."""


@dataclass(frozen=True)
class Space:
    """The `forms` and the `tuning` of a contender's plug-ins."""

    forms: list[Options]
    ranges: Tuning

    def option_sets(self, count: int) -> Iterator[Options]:
        """Yield the published forms, and then the points of a Latin hypercube, so that there are `count` in all.

        Some may repeat, so further hypercubes follow, each larger by one point. The caller stops when it has enough.
        """
        yield from self.forms
        points = max(count - len(self.forms), 1)
        for draw in range(_HYPERCUBES if self.ranges else 0):
            yield from _latin_hypercube(self.ranges, points + draw, draw)


def space_of(named: Mapping[str, str], catalog: Catalog, fixed: Collection[str]) -> Space:
    """Return the space of a contender's plug-ins, `named` by kind, without the keys that the user has `fixed`."""
    forms: list[Options] = []
    ranges: dict[str, Any] = {}
    for kind, prefix in _PREFIXES.items():
        if kind not in named:
            continue
        plugin = catalog.find(kind, named[kind])
        _check_declarations(kind, plugin)
        ranges |= _free(plugin.tuning, prefix, fixed)
        forms += [_free(form, prefix, fixed) for form in plugin.forms]
    return Space([form for form in forms if form], ranges)


def learning_rate_at(rung: int, span: float) -> Options:
    """Return the setting for this rung of the ladder of learning rates. The recipe's own needs none."""
    return {LEARNING_RATE: _two_digits(span ** (rung / RUNGS_PER_SPAN))} if rung else {}


def _free(options: Mapping[str, Any], prefix: str, fixed: Collection[str]) -> Options:
    """Return a plug-in's options under their full keys, without those that are fixed."""
    return {prefix + key: value for key, value in options.items() if key not in fixed and prefix + key not in fixed}


def _check_declarations(kind: str, plugin: type[Plugin]) -> None:
    """Raise unless the plug-in's `tuning` and `forms` are well formed, and name its own options."""
    model = options_model(plugin) if issubclass(plugin, Optimizer) else plugin.Options
    for key, values in plugin.tuning.items():
        is_numbers = isinstance(values, tuple) and all(isinstance(value, Real) for value in values)
        is_range = is_numbers and len(values) == 2 and 0 < values[0] < values[1]
        is_choice = isinstance(values, list) and len(values) > 0
        if key not in model.model_fields or not (is_range or is_choice):
            raise InputError(
                f"{kind} '{plugin.name}': tuning['{key}'] must name one of its Options, and hold a list of choices or "
                "a tuple (low, high) with 0 < low < high."
            )
    for form in plugin.forms:
        if not isinstance(form, Mapping) or not form.keys() <= model.model_fields.keys():
            raise InputError(f"{kind} '{plugin.name}': `forms` must be a list of dicts of its Options, not {form!r}.")


def _latin_hypercube(ranges: Tuning, points: int, draw: int) -> list[Options]:
    """Return so many sets of options. Each range is cut into `points` equal steps, and each step's middle is used once.

    Each option takes its steps in an order of its own, which `draw` changes.
    """
    found: list[Options] = [{} for _ in range(points)]
    for column, (key, values) in enumerate(ranges.items()):
        for point, step in zip(found, _shuffled(points, f"{draw}/{column}"), strict=True):
            point[key] = _value_at((step + 0.5) / points, values)
    return found


def _shuffled(count: int, salt: str) -> list[int]:
    """Return 0 to count - 1 in a random order. It comes from a hash, so that no release of NumPy can change it."""
    return sorted(range(count), key=lambda number: hashlib.sha256(f"{salt}/{number}".encode()).digest())


def _value_at(fraction: float, values: list[Any] | tuple[float, float]) -> Any:
    """Return the choice, or the number on a logarithmic scale, that lies this far through the values."""
    if isinstance(values, list):
        return values[int(fraction * len(values))]
    low, high = values
    value = min(max(_two_digits(low * (high / low) ** fraction), low), high)
    return round(value) if isinstance(low, int) and isinstance(high, int) else value


def _two_digits(value: float) -> float:
    """Return the value rounded to two digits, which is all that tuning can tell apart."""
    return float(f"{value:.2g}")
