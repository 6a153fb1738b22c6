"""A solution that grows towards infinity, as a boundary layer's stream function does, with its growth taken out.

The network is bounded. So where a condition at infinity gives a slope, or a value that grows, that part is known in
closed form and the network learns the rest.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.locations import Condition
from dbpinn_core.pde.geometry.quadrature import integrands
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import is_linear, slopes, without_fields
from dbpinn_core.symbolic.symbols import Coordinate, Field, Tagged


def _grows(value: Expr, region: Region, axis: int, end: float) -> bool:
    span, points = region.spans[axis], region.scaled(np.full((2, len(region.names)), 0.37))
    points[:, axis] = [span.origin + math.copysign(distance, end) * span.length for distance in (1e3, 1e6)]
    constants = {s: s.numbers[0] for s in value.atoms(Tagged) - set(region.symbols)}
    near, far = evaluate([value.xreplace(constants)], region.coordinates, points)[0]
    return bool(abs(far) > 10 * abs(near))


def far_field_parts(region: Region, conditions: Sequence[Condition]) -> dict[Field, Expr]:
    parts: dict[Field, Expr] = {}
    for condition in conditions:
        for name, end in ((name, value) for name, value in condition.location.fixed if math.isinf(value)):
            coordinate = region.coordinates[axis := region.axis(name)]
            for residual in (r for r in condition.residuals if without_fields(r) != 0 and not r.has(sympy.Integral)):
                (slot, slope), *others = slopes(residual).items()
                is_simple = not others and is_linear(residual) and set(slot.along) <= {coordinate}
                if not is_simple and all(coordinate in s.along for s in slopes(residual)):
                    raise InputError(f"{condition.location}: {residual} = 0 is not supported. Give one value or slope.")
                part = -without_fields(residual) / slope
                if is_simple and (slot.along or _grows(part, region, axis, end)):
                    for _ in slot.along:
                        part = sympy.integrate(part, (coordinate, region.spans[axis].origin, coordinate))
                    if parts.setdefault(slot.field, part) != part:
                        raise InputError(f"{slot.field} grows in two ways towards infinity, which is not supported.")
    return parts


def decaying_fields(problem: Statement) -> tuple[tuple[Field, Coordinate], ...]:
    """Return each field that a condition integrates out to infinity, with that coordinate."""
    found = []
    for _, residual in problem.condition_residuals():
        if residual.has(sympy.Integral):
            found += _integrated_to_infinity(residual)
    return tuple(dict.fromkeys(found))


def _integrated_to_infinity(residual: Expr) -> list[tuple[Field, Coordinate]]:
    found = []
    for limits, integrand in integrands(residual).items():
        for coordinate, *ends in limits:
            if np.isinf(ends).any() and without_fields(integrand) == 0:
                fields = [slot.field for slot in slopes(integrand) if not slot.along]
                found += [(field, coordinate) for field in fields if coordinate in field.args]
    return found
