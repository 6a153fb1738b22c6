"""The points at which a formula can hide a narrow feature.

A spike such as exp(−d²/w²) is invisible from afar, but its argument is not: it leads straight to the spike. So
Newton's method follows each function's argument, the innermost first, to where it is zero or stationary.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations

import numpy as np
import sympy
from sympy import Basic, Expr

from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.computed import Computed
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.splines import Tabulated
from dbpinn_core.symbolic.symbols import Coordinate

Function = Callable[[Array], Array]
"""From (point, axis of the unit cube) to (point, value)."""

_WALKERS = 96
_ITERATIONS = 12
_DIFFERENCE = 1e-5
_STEP_LENGTHS = np.array([2, 1, 0.5, 0.1, 0.01])
"""Multiples of Newton's step. Twice the step lands on a double root."""
_OFFSETS = 10.0 ** np.arange(-10, -1)
"""A feature may lie beside its landmark, as a pulse lies beside its edge. These distances from it are tried."""
_HIGHEST_PLAIN_POWER = 12
_LARGE_EXPONENT = 20
_MOST_AXES_FOR_A_HESSIAN = 4


def _extremes_of(table: Tabulated) -> Iterator[Expr]:
    """Yield expressions that vanish at the table's largest entry, and then those for its smallest."""
    spline = table.table.spline
    for flat_index in (spline.coefficients.argmax(), spline.coefficients.argmin()):
        indices = np.unravel_index(flat_index, spline.coefficients.shape)
        for argument, knots, degree, index in zip(table.arguments, spline.knots, spline.degrees, indices, strict=True):
            yield argument - knots[index + 1 : index + degree + 1].mean()


def _own_levels(node: Basic, is_in_a_level: bool) -> list[Expr]:
    """Return the expressions whose values decide where this one node changes quickly. A wave has no such place."""
    if isinstance(node, Tabulated):
        return list(_extremes_of(node))
    if isinstance(node, sympy.Mul) and node.args[0].is_Float and abs(sympy.log(abs(node.args[0]))) > _LARGE_EXPONENT:
        # SymPy writes exp((a − x)/w) as a huge number times exp(−x/w), whose own argument no longer vanishes at a.
        exponents = [factor.args[0] for factor in node.args if isinstance(factor, sympy.exp)]
        return [sympy.Add(sympy.log(abs(node.args[0])), *exponents)]
    if isinstance(node, sympy.Rel):
        return [node.lhs - node.rhs]
    if isinstance(node, sympy.Min | sympy.Max):
        return [first - second for first, second in combinations(node.args, 2)]
    if isinstance(node, sympy.Pow):
        is_plain = node.exp.is_number and node.exp in range(1, _HIGHEST_PLAIN_POWER + 1)
        return [] if is_plain and not is_in_a_level else list(node.args)
    if isinstance(node, sympy.Function) and not isinstance(node, sympy.sin | sympy.cos | sympy.Piecewise):
        return list(node.args)
    return []


def _levels(node: Basic, is_in_a_level: bool = False) -> Iterator[Expr]:
    """Yield the levels of all nodes, the innermost first. Those of one feature's factors follow each other."""
    own = [level for level in _own_levels(node, is_in_a_level) if level.has(Coordinate)]
    for argument in node.arguments if isinstance(node, Computed) else node.args:
        yield from _levels(argument, is_in_a_level or bool(own))
    yield from own


def _jacobian(function: Function, unit: Array) -> Array:
    """Return (point, value, axis), by central differences."""
    count, axes = unit.shape
    shifts = _DIFFERENCE * np.stack([np.eye(axes), -np.eye(axes)])
    shifted = unit[None, :, None, :] + shifts[:, None]
    above, below = function(shifted.reshape(-1, axes)).reshape(2, count, axes, -1)
    return np.asarray((above - below).swapaxes(1, 2) / (2 * _DIFFERENCE))


def _gradient(function: Function, unit: Array) -> Array:
    return _jacobian(function, unit)[:, 0]


def _towards_a_root(function: Function, unit: Array) -> Array:
    """Return the points after damped Gauss-Newton steps. Each is the shortest, and so keeps what was found before."""
    unit, values = unit.copy(), function(unit)
    for _ in range(_ITERATIONS):
        jacobian = np.nan_to_num(_jacobian(function, unit), posinf=0, neginf=0)
        steps = np.nan_to_num(np.linalg.pinv(jacobian, rcond=1e-6) @ values[:, :, None])[:, :, 0]
        tried = np.clip(unit - _STEP_LENGTHS[:, None, None] * steps, 0, 1)
        tried_values = function(tried.reshape(-1, unit.shape[1])).reshape(*tried.shape[:2], -1)
        sizes = np.nan_to_num(np.linalg.norm(tried_values, axis=2), nan=np.inf)
        (better,) = np.nonzero(sizes.min(axis=0) < 0.99 * np.linalg.norm(values, axis=1))
        if not len(better):
            break
        best = sizes.argmin(axis=0)[better]
        unit[better], values[better] = tried[best, better], tried_values[best, better]
    return unit


def _around(unit: Array, rng: np.random.Generator) -> Array:
    """Return points at each of the offsets from these, strictly inside the unit cube."""
    offsets = _OFFSETS[:, None, None] * rng.uniform(-1, 1, (len(_OFFSETS), *unit.shape))
    reflected = 1 - np.abs(1 - np.abs(unit + offsets))
    return np.asarray(reflected.reshape(-1, unit.shape[1]))


def landmarks(formula: Expr, location: Location, region: Region) -> Iterator[Array]:
    """Yield, for each level of a formula, the rows of the location around that level's zeros and stationary points."""
    rng, shape = np.random.default_rng(0), (_WALKERS, location.dimension(region))
    walkers = rng.random(shape)

    def values_of(level: Expr, unit: Array) -> Array:
        rows = location.place(region, np.clip(unit, 0, 1), balanced=True).rows
        return evaluate([level], region.symbols, rows, limits=False).T

    for level in _levels(formula):
        # Most walkers go on from the last level, and so reach the places where several factors are large at once.
        walkers[: _WALKERS // 4] = rng.random(shape)[: _WALKERS // 4]
        seeks_zero = rng.random(_WALKERS) < 0.5
        function = partial(values_of, level)
        with np.errstate(all="ignore"):
            walkers[seeks_zero] = _towards_a_root(function, walkers[seeks_zero])
            if shape[1] <= _MOST_AXES_FOR_A_HESSIAN:
                walkers[~seeks_zero] = _towards_a_root(partial(_gradient, function), walkers[~seeks_zero])
        rows, is_selected = location.place(region, _around(walkers, rng), balanced=True)
        yield rows[is_selected]
