"""Choose what a problem leaves open, a constant or a sign, so that the prediction fits the reference best."""

from typing import Any

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.symmetries import floating, free_factor
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import is_linear, without_fields

_FEWEST_IN_A_LEVEL = 8
_DEGREE = 6


def _mean(values: Array, along: Array) -> Any:
    """As a function of the columns of `along`: level by level on a grid, else a polynomial."""
    known = np.isfinite(values)
    if not along.size or not known.any():
        return values[known].mean() if known.any() else 0.0
    level = np.unique(along, axis=0, return_inverse=True)[1].ravel()
    if known.sum() >= _FEWEST_IN_A_LEVEL * (level.max() + 1):
        return (np.bincount(level, np.where(known, values, 0)) / np.maximum(np.bincount(level, known), 1))[level]
    basis = np.hstack([np.polynomial.legendre.legvander(2 * column - 1, _DEGREE) for column in along.T])
    return basis @ np.linalg.lstsq(basis[known], values[known])[0]


def arbitrary_part(problem: BoundProblem, name: str, values: Array, points: Array) -> Any:
    """The part of these values of a floating quantity that the problem leaves open."""
    region = problem.region
    return _mean(values, region.to_unit(points)[:, [region.axis(c) for c in floating(problem.written)[name]]])


def _turned(problem: BoundProblem, reference: Samples, predicted: Array) -> Array:
    quantities = [problem.quantities[name] for name in reference.names]
    odd = np.array([is_linear(q) and without_fields(q) == 0 for q in quantities])
    if free_factor(problem.written) == "sign":
        overlap = np.nansum((predicted * reference.values)[odd])
        return np.where(odd[:, None] & (overlap < 0), -predicted, predicted)
    row = {name: index for index, name in enumerate(reference.names)}
    pairs = [(row[f"{n}_re"], row[f"{n}_im"]) for n in problem.complex_names if {f"{n}_re", f"{n}_im"} <= row.keys()]
    real, imaginary = np.array(pairs, dtype=int).reshape(-1, 2).T
    ours, true = (values[real] + 1j * values[imaginary] for values in (predicted, reference.values))
    ours, result = ours * np.exp(1j * np.angle(np.nansum(ours.conj() * true))), predicted.copy()
    result[real], result[imaginary] = ours.real, ours.imag
    return result


def aligned(problem: BoundProblem, reference: Samples, predicted: Array) -> tuple[Array, Array]:
    """The errors (quantity, point), and the values that they are relative to.

    A quantity that is fixed only up to a constant is taken about its mean: the reference's constant is arbitrary too.
    """
    if free_factor(problem.written):
        predicted = _turned(problem, reference, predicted)
    errors, values = predicted - reference.values, reference.values.copy()
    for index, name in enumerate(reference.names):
        if name in floating(problem.written):
            errors[index] -= arbitrary_part(problem, name, errors[index], reference.points)
            values[index] -= arbitrary_part(problem, name, values[index], reference.points)
    missing = np.isnan(reference.values)
    return np.where(missing, 0, errors), np.where(missing, 0, values)
