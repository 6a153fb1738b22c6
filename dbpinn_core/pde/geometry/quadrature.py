"""Conditions on integrals, as weighted sums over quadrature nodes."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.sampling import unit_points
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import Coordinate

Limits = tuple[tuple[Coordinate, float, float], ...]
_GAUSS_NODES = {1: 64, 2: 24, 3: 10}
_QUASI_RANDOM_NODES = 2048
_FEWEST_ROWS = 4
_NODES_IN_ALL = 1024
"""A condition that holds an integral at every time is taken at as many times as give about so many nodes."""


def _limits(integral: Expr) -> Limits:
    for limit in integral.limits:
        if not isinstance(limit[0], Coordinate) or not all(end.is_number for end in limit[1:]):
            raise InputError(f"{integral} is not supported. Integrate over coordinates, between fixed numbers.")
    limits = tuple((c, *(map(float, ends) if ends else c.ends)) for c, *ends in integral.limits)
    for coordinate, *ends in limits:
        low, high = coordinate.ends
        slack = 1e-9 * (high - low) if np.isfinite(high - low) else 0
        if not low - slack <= min(ends) <= max(ends) <= high + slack:
            raise InputError(f"{integral} goes beyond the range of {coordinate}, ({low:g}, {high:g}).")
    return limits


def integrands(residual: Expr) -> dict[Limits, Expr]:
    """By its limits, what each integral of a residual holds. What stands outside all integrals is under ()."""
    names = {node: sympy.Dummy(real=True) for node in sorted(residual.atoms(sympy.Integral), key=str)}
    plain = residual.xreplace(names)
    parts: dict[Limits, Expr] = {(): plain.xreplace(dict.fromkeys(names.values(), sympy.S.Zero))}
    for integral, name in names.items():
        factor, limits = plain.diff(name), _limits(integral)
        if factor.has(*names.values(), *(limit[0] for limit in limits)) or integral.function.has(sympy.Integral):
            raise InputError(
                f"{residual} = 0 is not supported: an integral may only be added, or multiplied by a constant. "
                "For a norm, write Eq(Integral(u**2, ...), 1)."
            )
        parts[limits] = parts.get(limits, 0) + factor * integral.function
    return parts


def _unit_rule(dimension: int, cut: bool) -> tuple[Array, Array]:
    """Gauss's rule needs a smooth integrand, which one that is cut off at a shape's edge is not."""
    if cut or dimension not in _GAUSS_NODES:
        nodes = unit_points("sobol", _QUASI_RANDOM_NODES, dimension, np.random.default_rng(0))
        return nodes, np.full(len(nodes), 1 / len(nodes))
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES[dimension])
    grid = np.array(list(product((nodes + 1) / 2, repeat=dimension)))
    return grid, np.array(list(product(weights / 2, repeat=dimension))).prod(axis=1)


def _nodes(region: Region, limits: Limits, rows: Array) -> tuple[Array, Array]:
    """(node, row, column) and the weights (node, row). A node outside the domain weighs nothing."""
    if not limits:
        return rows[None], np.ones((1, len(rows)))
    axes = [region.axis(coordinate.name) for coordinate, _, _ in limits]
    unit, weights = _unit_rule(len(axes), any(set(axes) & set(region.axes(shape)) for shape in region.shapes))
    nodes = np.repeat(rows[None], len(unit), axis=0)
    for axis, (_, *ends), column in zip(axes, limits, unit.T, strict=True):
        span = region.spans[axis]
        first, last = span.to_unit(np.clip(ends, span.low, span.high))
        place = first + (last - first) * column
        nodes[:, :, axis] = span.from_unit(place)[:, None]
        weights = weights * (last - first) * span.stretch(place)
    inside = region.touches(nodes[:, :, : len(region.names)].reshape(-1, len(region.names))).reshape(nodes.shape[:2])
    if not inside.any(axis=0).all():
        raise InputError(f"the integral over {[limit[0] for limit in limits]} lies outside the domain.")
    nodes = np.where(inside[:, :, None], nodes, nodes[inside.argmax(axis=0), range(len(rows))])
    used = inside.any(axis=1)
    return nodes[used], (weights[:, None] * inside)[used]


def quadrature(residual: Expr, region: Region, rows: Array) -> tuple[Expr, Sequence[Expr], Array]:
    """An expression whose mean over the nodes is the residual; the symbols of its weights; and (node, row, column).

    The columns are those of `rows`, then the weights. Rows that give the same integral come once.
    """
    parts = integrands(residual)
    needed = set().union(*(part.free_symbols - {limit[0] for limit in limits} for limits, part in parts.items()))
    relevant = np.nan_to_num(rows[:, [i for i, symbol in enumerate(region.symbols) if symbol in needed]])
    rows = rows[np.sort(np.unique(relevant, axis=0, return_index=True)[1])] if relevant.size else rows[:1]
    constant = parts.pop(()) if not parts[()].has(*(limit[0] for limits in parts for limit in limits)) else 0
    rules = [_nodes(region, limits, rows) for limits in parts]
    nodes = np.concatenate([of_piece for of_piece, _ in rules])
    factors, start = np.zeros((*nodes.shape[:2], len(rules))), 0
    for number, (_, weights) in enumerate(rules):
        factors[start : start + len(weights), :, number] = len(nodes) * weights
        start += len(weights)
    kept = np.unique(np.linspace(0, len(rows) - 1, max(_FEWEST_ROWS, _NODES_IN_ALL // len(nodes))).round().astype(int))
    symbols = [sympy.Symbol(f"quadrature weight {number}", real=True) for number in range(len(rules))]
    summed = sympy.Add(constant, *(symbol * part for symbol, part in zip(symbols, parts.values(), strict=True)))
    return summed, symbols, np.concatenate([nodes, factors], axis=2)[:, kept]
