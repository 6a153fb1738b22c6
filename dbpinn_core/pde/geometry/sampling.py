"""Points in the unit cube, and rejection sampling from them."""

import warnings
from collections.abc import Callable

import numpy as np

from dbpinn_core.support.arrays import Array

_MOST_CANDIDATES = 4_000_000


def unit_points(kind: str, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """`uniform`, `latin_hypercube` or `sobol` points, or `even` ones: evenly spaced, or Halton's beyond a line."""
    if kind == "uniform":
        return rng.random((count, dimension))
    if kind == "even" and dimension == 1:
        return np.linspace(0, 1, count)[:, None]
    from scipy.stats import qmc  # noqa: PLC0415 (half a second that most commands do not need)

    if kind == "even" and dimension > 3:  # There, Halton's first points lie on a few lines.
        kind, rng = "sobol", np.random.default_rng(0)
    if kind == "even":
        return np.asarray(qmc.Halton(dimension, scramble=False).random(count + 1)[1:])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties of Sobol")
        sampler = {"latin_hypercube": qmc.LatinHypercube, "sobol": qmc.Sobol}[kind]
        return np.asarray(sampler(dimension, rng=rng).random(count))


def by_rejection(
    accepted: Callable[[Array], Array], kind: str, count: int, dimension: int, rng: np.random.Generator
) -> Array:
    """`count` rows of `accepted(unit points)`, or none if next to nothing is accepted."""
    candidates = count
    while True:
        rows = accepted(unit_points(kind, candidates, dimension, rng))
        if len(rows) >= count:
            spread = np.linspace(0, len(rows) - 1, count).round().astype(int)
            return rows[spread] if kind == "even" and dimension == 1 else rows[:count]
        if candidates > (max(_MOST_CANDIDATES, 100 * count) if len(rows) else _MOST_CANDIDATES // 40):
            return rows[:0]
        candidates = int(1.05 * candidates * count / len(rows)) + 1 if len(rows) else 10 * candidates
