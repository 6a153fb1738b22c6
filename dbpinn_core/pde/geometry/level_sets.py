"""Points on either side of the surface on which an expression of the coordinates changes sign."""

import numpy as np
from sympy import Expr

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.sampling import unit_points
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate

_SCAN = np.linspace(1e-6, 1 - 1e-6, 509)
_HALVINGS = 40
_APART = 1e-11
"""As a share of a coordinate's length."""


def is_positive(level: Expr, region: Region, points: Array) -> Array:
    return np.asarray(evaluate([level], region.coordinates, points, limits=False)[0] > 0)


def _along(level: Expr, region: Region, axis: int, unit: Array) -> Array:
    lines = np.repeat(region.scaled(unit)[:, None], len(_SCAN), axis=1)
    lines[:, :, axis] = region.spans[axis].from_unit(_SCAN)
    positive = is_positive(level, region, lines.reshape(-1, len(region.names))).reshape(len(unit), -1)
    line, node = np.nonzero(positive[:, :-1] != positive[:, 1:])
    above, below = lines[line, node + positive[line, node + 1]], lines[line, node + positive[line, node]]
    outward = np.sign(above - below)
    for _ in range(_HALVINGS):
        middle = (above + below) / 2
        higher = is_positive(level, region, middle)[:, None]
        above, below = np.where(higher, middle, above), np.where(higher, below, middle)
    step = outward * np.maximum(_APART * region.lengths, 4 * np.spacing(np.abs(above)))
    return np.stack([above + step, below - step])


def crossings(level: Expr, region: Region, lines: int, rng: np.random.Generator) -> Array:
    """(positive or negative side, point, coordinate): wherever so many lines along each axis cross the surface."""
    axes = [axis for axis, coordinate in enumerate(region.coordinates) if level.has(coordinate)]
    count = lines if len(region.names) > 1 else 1
    found = [_along(level, region, axis, unit_points("sobol", count, len(region.names), rng)) for axis in axes]
    sides = np.concatenate(found, axis=1)
    return sides[:, region.contains(sides[0]) & region.contains(sides[1])]
