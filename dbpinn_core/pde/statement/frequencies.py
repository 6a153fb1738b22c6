"""The waves that a problem's sources and conditions hold, and those that its equations carry.

Neither the exact solution nor a reference has a say.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot, slopes, without_fields
from dbpinn_core.symbolic.symbols import Coordinate

Wave = tuple[float, ...]
"""The k of sin(k·x + c), with an entry for each coordinate."""
_MOST_WAVES, _MOST_FIELDS = 8, 4
_SHORTEST = 1.99 * math.pi
"""A wave counts if it goes through a whole period in the domain. A network needs no help with less."""


def _wave_of(sine: Expr, coordinates: Sequence[Coordinate], place: Mapping[Symbol, Expr]) -> Wave:
    """Where the coordinates in `place` are fixed. Zero if the phase is not linear in the others."""
    rates = [sympy.S.Zero if c in place else sine.args[0].diff(c).xreplace(place) for c in coordinates]
    is_plain = all(rate.is_number and rate.is_real for rate in rates)
    return tuple(float(rate) if is_plain else 0.0 for rate in rates)


def _stated(expression: Expr, coordinates: Sequence[Coordinate], place: Mapping[Symbol, Expr]) -> list[Wave]:
    return [_wave_of(sine, coordinates, place) for sine in expression.atoms(sympy.sin, sympy.cos)]


def _modes(expression: Expr, coordinates: Sequence[Coordinate], place: Mapping[Symbol, Expr]) -> list[Wave]:
    """One wave for each term of a sum. The waves of a term's factors add up."""
    if isinstance(expression, sympy.sin | sympy.cos):
        return [_wave_of(expression, coordinates, place)]
    if not (expression.is_Add or expression.is_Mul):
        return [(0.0,) * len(coordinates)]
    parts = [_modes(part, coordinates, place) for part in expression.args]
    found = (
        [wave for part in parts for wave in part]
        if expression.is_Add
        else [tuple(np.sum(choice, axis=0)) for choice in product(*parts)]
    )
    return list(dict.fromkeys(found))[:_MOST_WAVES]


def _oscillations(problem: Statement, equations: Sequence[Expr], mode: Wave, direction: Wave) -> list[float]:
    """The dispersion relation: the ω with which a small wave e^(i(mode + ω·direction)·x) solves the equations."""
    growth = sympy.Dummy()
    factors = {c: 1j * k + growth * d for c, k, d in zip(problem.region.coordinates, mode, direction, strict=True)}
    matrix = sympy.zeros(len(equations), len(problem.fields))
    for row, equation in enumerate(equations):
        for slot, coefficient in equation.items():
            if not (coefficient.is_number and coefficient.is_finite):
                return []
            matrix[row, problem.fields.index(slot.field)] += coefficient * sympy.Mul(*map(factors.get, slot.along))
    polynomial = sympy.Poly(matrix.det(method="berkowitz").expand(), growth)
    roots = np.roots([complex(coefficient) for coefficient in polynomial.all_coeffs()])
    return [abs(root.imag) for root in roots if abs(root.imag) > abs(root.real)]


def _at_rest(equations: Sequence[Expr], place: Mapping[Symbol, Expr]) -> list[dict[Slot, Expr]]:
    """The coefficients of each equation's slots while the fields are zero, with the coordinates in `place` fixed."""
    return [
        {
            slot: slope.xreplace({s.symbol: sympy.S.Zero for s in coefficients} | dict(place))
            for slot, slope in coefficients.items()
        }
        for coefficients in map(slopes, equations)
    ]


def _standing_waves(problem: Statement, equations: Sequence[Expr]) -> list[Wave]:
    """Those that a steady problem along one coordinate carries, with its coefficients frozen at several places."""
    region, waves = problem.region, list[Wave]()
    for place in region.spans[0].from_unit((np.arange(_MOST_WAVES) + 0.5) / _MOST_WAVES):
        frozen = _at_rest(equations, {region.coordinates[0]: sympy.Float(place)})
        waves += [(rate,) for rate in _oscillations(problem, frozen, (0,), (1,))]
    return waves


def waves_of(problem: Statement) -> Array:
    """(wave, coordinate), in the problem's units, the longest waves first."""
    region, equations = problem.region, problem.residuals
    waves = _stated(sympy.Tuple(*equations), region.coordinates, {})
    modes = [] if region.space else [(0.0,) * len(region.names)]
    for location, residual in problem.condition_residuals():
        if residual.has(sympy.Integral):
            continue
        fixed = location.fixed if location else ()
        place = {region.coordinates[region.axis(name)]: sympy.Float(at) for name, at in fixed}
        data = without_fields(residual)
        waves += _stated(data, region.coordinates, place)
        if region.space and location and location.is_initial(region):
            modes += [mode for mode in _modes(data, region.coordinates, place) if any(mode)]
    if len(equations) == len(problem.fields) <= _MOST_FIELDS:
        if region.time is not None:
            later, frozen = tuple(int(c == region.time) for c in region.coordinates), _at_rest(equations, {})
            rates = [rate for mode in dict.fromkeys(modes) for rate in _oscillations(problem, frozen, mode, later)]
            waves += [tuple(rate * step for step in later) for rate in rates]
        elif len(region.names) == 1:
            waves += _standing_waves(problem, equations)
    return _distinct(waves, [span.length if span.is_finite else math.inf for span in region.spans])


def _distinct(waves: Sequence[Wave], lengths: Sequence[float]) -> Array:
    """Without repeats, those that are too long, and those along an infinite range."""
    kept: list[Array] = []
    turns = {wave: sum(abs(k) * length for k, length in zip(wave, lengths, strict=True) if k) for wave in waves}
    for wave in sorted(turns, key=lambda wave: (turns[wave], wave)):
        is_new = not any(np.allclose(wave, sign * other, rtol=1e-9, atol=0) for other in kept for sign in (1, -1))
        if _SHORTEST < turns[wave] < math.inf and is_new:
            kept.append(np.array(wave))
    return np.array(kept[:_MOST_WAVES]).reshape(-1, len(lengths))
