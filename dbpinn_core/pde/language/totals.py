"""Read measured integrals, such as the cases of each week."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Eq, Expr

from dbpinn_core.pde.geometry.quadrature import integrands
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.language.standard_form import standard
from dbpinn_core.pde.statement.parts import Totals
from dbpinn_core.pde.statement.sigma import deviations_of
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import Coordinate


def _check(equation: Eq | Expr, where: str) -> None:
    if not (isinstance(equation, sympy.Eq) and equation.lhs.has(sympy.Integral) and equation.rhs.is_number):
        raise InputError(f"{where}: {equation!r:.80} is no measured total. Write Eq(Integral(...), number).")
    if not equation.rhs.is_real:
        raise InputError(f"{where}: the value of {equation.lhs!s:.80} is not a finite real number.")
    for limits, part in integrands(equation.lhs).items():
        if loose := sorted(part.atoms(Coordinate) - {limit[0] for limit in limits}, key=str):
            raise InputError(f"{where}: {equation.lhs!s:.80} still depends on {loose[0]}. Integrate over that too.")


def read_totals(equations: Sequence[Eq], sigma: Any, region: Region, term: str) -> Totals:
    where = f"term '{term}'"
    if not equations:
        raise InputError(f"{where}: observed() got an empty list.")
    for equation in equations:
        _check(equation, where)
    values = np.array([[float(equation.rhs) for equation in equations]])
    deviations = None if sigma is None else tuple(deviations_of(sigma, [term], values, {}, where)[0].tolist())
    return Totals(
        tuple(standard(equation.lhs, region) for equation in equations), tuple(values[0].tolist()), deviations
    )
