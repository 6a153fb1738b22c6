"""The waves that a problem's sources and conditions hold, and the oscillations in time that its start sets off.

Neither the exact solution nor a reference has a say.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.slots import slopes, without_fields
from dbpinn_core.support.arrays import Array

Wave = tuple[float, ...]
"""The k of sin(k·x + c), with an entry for each coordinate."""
_MOST_WAVES, _MOST_FIELDS = 8, 4
_SHORTEST = 1.99 * math.pi
"""A wave counts if it goes through a whole period in the domain. A network needs no help with less."""


def _wave_of(sine: Any, coordinates: Sequence[Any], place: Mapping[Any, Any]) -> Wave:
    """Where the coordinates in `place` are fixed. Zero if the phase is not linear in the others."""
    rates = [sympy.S.Zero if c in place else sine.args[0].diff(c).xreplace(place) for c in coordinates]
    is_plain = all(rate.is_number and rate.is_real for rate in rates)
    return tuple(float(rate) if is_plain else 0.0 for rate in rates)


def _stated(expression: Any, coordinates: Sequence[Any], place: Mapping[Any, Any]) -> list[Wave]:
    return [_wave_of(sine, coordinates, place) for sine in expression.atoms(sympy.sin, sympy.cos)]


def _modes(expression: Any, coordinates: Sequence[Any], place: Mapping[Any, Any]) -> list[Wave]:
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


def _oscillations(problem: Problem, equations: Sequence[Any], mode: Wave) -> list[float]:
    """The dispersion relation: the ω with which a small wave e^(ik·x + iωt) solves the equations."""
    time, growth = problem.region.time, sympy.Dummy()
    factors = dict(zip(problem.region.coordinates, (1j * k for k in mode), strict=True)) | {time: growth}
    matrix = sympy.zeros(len(equations), len(problem.fields))
    for row, equation in enumerate(equations):
        at_rest = {slot.symbol: sympy.S.Zero for slot in slopes(equation)}
        for slot, slope in slopes(equation).items():
            coefficient = slope.xreplace(at_rest)
            if not (coefficient.is_number and coefficient.is_finite):
                return []
            matrix[row, problem.fields.index(slot.field)] += coefficient * sympy.Mul(*map(factors.get, slot.along))
    polynomial = sympy.Poly(matrix.det(method="berkowitz").expand(), growth)
    roots = np.roots([complex(coefficient) for coefficient in polynomial.all_coeffs()])
    return [abs(root.imag) for root in roots if abs(root.imag) > abs(root.real)]


def waves_of(problem: Problem, parameters: Mapping[str, float]) -> Array:
    """(wave, coordinate), in the problem's units, the longest waves first."""
    region, constants = problem.region, problem.values_of_parameters(parameters)
    equations = [residual.xreplace(constants) for residual in problem.residuals]
    waves, modes = (
        _stated(sympy.Tuple(*equations), region.coordinates, {}),
        [] if region.space else [(0.0,) * len(region.names)],
    )
    for _, condition in problem.conditions():
        place = {region.coordinates[region.axis(name)]: sympy.Float(at) for name, at in condition.location.fixed}
        for residual in (own for own in condition.residuals if not own.has(sympy.Integral)):
            data = without_fields(residual.xreplace(constants))
            waves += _stated(data, region.coordinates, place)
            if region.space and condition.location.is_initial(region):
                modes += [mode for mode in _modes(data, region.coordinates, place) if any(mode)]
    if region.time is not None and len(equations) == len(problem.fields) <= _MOST_FIELDS:
        rates = [rate for mode in dict.fromkeys(modes) for rate in _oscillations(problem, equations, mode)]
        waves += [tuple(rate * (c == region.time) for c in region.coordinates) for rate in rates]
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
