"""Which fields have no equation of their own, and so are unknown functions that measurements must determine."""

from functools import lru_cache

import numpy as np
from sympy import Integral

from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.symbolic.slots import slopes
from dbpinn_core.symbolic.symbols import Field

_ABSENT = -1000.0


def in_conditions_only(problem: Statement) -> list[Field]:
    return [field for field in problem.fields if not any(residual.has(field) for residual in problem.residuals)]


def order_in_conditions(problem: Statement, field: Field) -> int:
    """Return the order of a field's highest derivative in any condition. A reservoir has one in its own ODE."""
    orders = [0]
    for _, residual in problem.condition_residuals():
        if not residual.has(Integral):
            orders += [len(slot.along) for slot in slopes(residual) if slot.field == field]
    return max(orders)


def _matched_with_equations(problem: Statement) -> set[Field]:
    """Each equation goes to one field: to one of many coordinates first, then to one of a high order in it."""
    from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 (most problems do not need it)

    claims = np.full((len(problem.residuals), len(problem.fields)), _ABSENT)
    for row, residual in zip(claims, problem.residuals, strict=True):
        for slot in slopes(residual):
            column = problem.fields.index(slot.field)
            row[column] = max(row[column], 10 * len(slot.field.args) + len(slot.along))
    pairs = zip(*linear_sum_assignment(claims, maximize=True), strict=True)
    return {problem.fields[column] for row, column in pairs if claims[row, column] > _ABSENT}


@lru_cache(maxsize=64)
def free_fields(problem: Statement) -> tuple[Field, ...]:
    if len(problem.fields) <= len(problem.residuals):
        return ()
    governed = _matched_with_equations(problem)
    governed |= {field for field in in_conditions_only(problem) if order_in_conditions(problem, field)}
    return tuple(field for field in problem.fields if field not in governed)
