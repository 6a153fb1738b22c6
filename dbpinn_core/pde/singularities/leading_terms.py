"""The terms of a steady problem that outgrow all others close to a point, with their coefficients frozen there."""

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, slopes
from dbpinn_core.symbolic.symbols import Field

Leading = dict[Slot, float]
"""One residual's leading terms: a coefficient for each derivative."""
_NEGLIGIBLE = 1e-9
_ALIKE = 1e-3


def lags(problem: Statement) -> dict[Field, int]:
    """By field, how many derivatives fewer it has in the equations than the field with most. A pressure lags by 1.

    Near a corner where the others go as r^λ, it goes as r^(λ − lag).
    """
    slots = [slot for residual in problem.residuals for slot in slopes(residual)]
    orders = {field: max((len(s.along) for s in slots if s.field == field), default=0) for field in problem.fields}
    return {field: max(orders.values()) - order for field, order in orders.items()}


def leading_terms(problem: Statement, residual: Expr, rows: Array) -> Leading | None:
    """`rows` are points close together, with normals. None if the terms' ratios are not the same at all of them.

    The fields and the unknowns get other values at each point, so ratios that depend on those give None too.
    """
    region, coefficients, lag = problem.region, slopes(residual), lags(problem)
    others = sorted(sympy.Tuple(*coefficients.values()).free_symbols - set(region.symbols), key=str)
    states = np.random.default_rng(0).uniform(0.5, 1.5, (len(rows), len(others)))
    values = evaluate(list(coefficients.values()), (*region.symbols, *others), np.hstack([rows, states]), limits=False)
    ranks = np.array([len(slot.along) + lag[slot.field] for slot in coefficients])
    is_leading = values.any(axis=1) & (ranks == ranks[values.any(axis=1)].max(initial=0))
    if not is_leading.any() or not np.isfinite(values[is_leading]).all():
        return None
    values = values[is_leading]
    largest = values[np.abs(values[:, 0]).argmax()]
    if not largest.all() or not np.allclose(values / largest, values[:, :1] / largest[0], _ALIKE, _NEGLIGIBLE):
        return None
    slots = [slot for slot, leads in zip(coefficients, is_leading, strict=True) if leads]
    return dict(zip(slots, values.mean(axis=1).tolist(), strict=True))


def natural_slant(problem: Statement, equations: list[Leading]) -> complex | None:
    """The τ for which the equations look alike in all directions of z = x + τy. It is i for Laplace's equation.

    None if they are not elliptic. τ is a root of the determinant of their symbol.
    """
    slant = sympy.Symbol("slant")
    symbol = sympy.zeros(len(equations), len(problem.fields))
    for row, equation in enumerate(equations):
        for slot, coefficient in equation.items():
            power = slot.along.count(problem.region.coordinates[1])
            symbol[row, problem.fields.index(slot.field)] += sympy.Rational(coefficient) * slant**power
    if not symbol.is_square:
        return None
    roots = np.roots(np.array(sympy.Poly(symbol.det(), slant).all_coeffs(), dtype=float))
    upper = roots[roots.imag > _ALIKE * np.abs(roots)]
    return complex(upper.mean()) if 0 < 2 * len(upper) == len(roots) else None
