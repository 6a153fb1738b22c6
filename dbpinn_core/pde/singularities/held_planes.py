"""Planes inside the domain on which a field is held at a value, as by a thermostat or by a beam's middle support.

If the ends have all the conditions that the equations need, such a value takes a load on the plane to keep it. The
load is not known. So the solution may kink there, and whatever jump the load would cause is left free.
"""

import math
from collections.abc import Iterator

import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.statement.free_fields import free_fields
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.symbolic.slots import slopes
from dbpinn_core.symbolic.symbols import Coordinate, Field

REACTION = sympy.Symbol("reaction", real=True)


def _order(residual: Expr, field: Field, along: Coordinate | None) -> int:
    return max((slot.along.count(along) for slot in slopes(residual) if slot.field == field), default=0)


def order_along(problem: Statement, coordinate: Coordinate) -> int:
    """The sum of the fields' highest orders along a coordinate: about the number of conditions that it needs."""
    return sum(max(_order(residual, field, coordinate) for residual in problem.residuals) for field in problem.fields)


def _lies_at(location: Location, coordinate: Coordinate, end: float) -> bool:
    is_whole_boundary = location == Location()
    return is_whole_boundary or location.fixed == ((coordinate.name, end),)


def _ends_suffice(problem: Statement, coordinate: Coordinate) -> bool:
    """Whether each end has its half of the conditions. One that is infinite needs none."""
    needed = order_along(problem, coordinate) / 2
    for end in filter(math.isfinite, coordinate.ends):
        count = 0.0
        for condition in problem.located_conditions:
            if condition.location.periodic == coordinate.name:
                count += len(condition.residuals) / 2
            elif _lies_at(condition.location, coordinate, end):
                count += len(condition.residuals)
        if count < needed:
            return False
    return needed > 0


def surplus_inside(problem: Statement) -> Iterator[tuple[Condition, Coordinate, float]]:
    """The conditions on a plane inside the domain that nothing needs, each with the plane's coordinate and place."""
    region = problem.region
    for condition in problem.located_conditions:
        if len(condition.location.fixed) != 1 or condition.location.shape:
            continue
        ((name, place),) = condition.location.fixed
        coordinate = region.coordinates[region.axis(name)]
        is_inside = region.axis(name) in region.space and coordinate.ends[0] < place < coordinate.ends[1]
        if is_inside and not (problem.unknowns or free_fields(problem)) and _ends_suffice(problem, coordinate):
            yield condition, coordinate, place


def held_field(problem: Statement, condition: Condition, residual: Expr) -> Field | None:
    """The field whose value this residual holds on the whole plane, if that is what it does."""
    if residual.has(sympy.Integral) or condition.location.restriction is not sympy.true or problem.region.shapes:
        return None
    slots = list(slopes(residual))
    return slots[0].field if len(slots) == 1 and not slots[0].along else None


def with_reactions(problem: Statement) -> tuple[Expr, ...]:
    """The equations' residuals. A held field's own equation, that of its highest order, has the load that holds it."""
    residuals, time = list(problem.residuals), problem.region.time
    for condition, coordinate, place in surplus_inside(problem):
        for residual in condition.residuals:
            if field := held_field(problem, condition, residual):
                orders = [(_order(r, field, time), _order(r, field, coordinate)) for r in problem.residuals]
                own = orders.index(max(orders))
                if any(coordinate in slot.along for slot in slopes(problem.residuals[own])):
                    residuals[own] += REACTION * sympy.DiracDelta(coordinate - place)
    return tuple(residuals)
