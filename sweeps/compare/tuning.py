"""The options that each contender gets to try. Every one gets as many tries, and the same learning rates."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from dbpinn_core.optimizers.base import Optimizer
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.solver_settings import solver_of
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.plugin import Plugin, Tuning
from sweeps.files.sweep_file import RATE_SPAN
from sweeps.record.trial_row import Row

FIRST_TUNING_SEED = 1000
FIRST_DEVELOPMENT_SEED = 2000
_TRIALS_A_TRY = 3
_PREFIXES = {
    "method": "",
    "network": "network.",
    "optimizer": "",
    "schedule": "schedule.",
    "sampler": "sampler.",
    "solver": "solver.",
}
"""By kind of plug-in, what its options' keys start with."""


def tuning_seeds(problems: int) -> list[int]:
    """One trial is too noisy to choose by, so few problems get more seeds."""
    return list(range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + math.ceil(_TRIALS_A_TRY / problems)))


def is_of_tuning(row: Row) -> bool:
    """Return whether a comparison ran this trial to tune its contender, as opposed to a search or a quick look."""
    return row.is_tuning and FIRST_TUNING_SEED <= row.seed < FIRST_DEVELOPMENT_SEED


def _checked(kind: str, plugin: type[Plugin]) -> Tuning:
    options = (options_model(plugin) if issubclass(plugin, Optimizer) else plugin.Options).model_fields
    for key, values in plugin.tuning.items():
        is_range = isinstance(values, tuple) and len(values) == 2 and 0 < values[0] < values[1]
        if key not in options or not (is_range or (isinstance(values, list) and values)):
            raise InputError(
                f"{kind} '{plugin.name}': tuning['{key}'] must name one of its Options, and hold a list of choices or "
                "a tuple (low, high) with 0 < low < high."
            )
    return plugin.tuning


def ranges_of(
    chosen: Mapping[str, Any], catalog: Catalog, given: Collection[str], rate_span: float = RATE_SPAN
) -> Tuning:
    """The rate, and the `tuning` of each plug-in that a contender's settings name. What is `given` is not varied."""
    if solver := solver_of(chosen, catalog):
        chosen = {"solver": solver}
    ranges: dict[str, Any] = {} if "lr_factor" in given or solver else {"lr_factor": (1 / rate_span, float(rate_span))}
    for kind, prefix in _PREFIXES.items():
        if kind in chosen:
            tuning = _checked(kind, catalog.find(kind, chosen[kind]))
            ranges |= {prefix + key: v for key, v in tuning.items() if key not in given and prefix + key not in given}
    return ranges


def _value(values: list[Any] | tuple[float, float], unit: float) -> Any:
    """Two digits are all that tuning can tell apart."""
    if isinstance(values, list):
        return values[min(int(unit * len(values)), len(values) - 1)]
    low, high = values
    value = min(max(float(f"{low * (high / low) ** unit:.2g}"), low), high)
    return round(value) if isinstance(low, int) and isinstance(high, int) else value


def tries(ranges: Tuning, count: int) -> list[dict[str, Any]]:
    """The defaults, and then a Latin hypercube: each range is stepped through from end to end, in an order of its own.

    The defaults stand for the step nearest the middle. The first range, the learning rate, is stepped through in order.
    """
    steps = np.delete(np.linspace(0, 1, max(count, 1)), (max(count, 1) - 1) // 2)
    rng = np.random.default_rng(0)
    columns = {key: rng.permutation(steps) if number else steps for number, key in enumerate(ranges)}
    found: list[dict[str, Any]] = [{}]
    for number in range(len(steps)):
        found.append({key: _value(ranges[key], units[number]) for key, units in columns.items()})
    return found


def at_an_edge(ranges: Tuning, chosen: Mapping[str, Any], tried: Sequence[Mapping[str, Any]]) -> list[str]:
    """The options whose chosen number is the lowest or the highest that was tried, so a better one may lie beyond."""
    found = []
    for key, value in chosen.items():
        values = [point[key] for point in tried if key in point]
        if isinstance(ranges[key], tuple) and value in (min(values), max(values)):
            found.append(key)
    return found
