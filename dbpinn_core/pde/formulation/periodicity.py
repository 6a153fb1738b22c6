"""Along which axes a network may be periodic.

Such a network joins up at the seam with all its derivatives. A periodic condition asks for less. So the network is
periodic only where the problem makes the solution so, and elsewhere the periodic conditions stay in the loss.
"""

from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.locations import Condition, Location
from dbpinn_core.pde.singularities.held_planes import order_along
from dbpinn_core.pde.singularities.interfaces import differs
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.slots import expanded, slopes, without_fields
from dbpinn_core.symbolic.symbols import Coordinate

_POINTS = 32
_INSET = 1e-12
"""A share of the range. A step that lies on the seam is then on one side of it."""


def declared_axes(problem: BoundProblem) -> tuple[int, ...]:
    """Those along which every field is declared periodic, and so is what a point load leaves to the network."""
    declared = {(c.location.periodic, residual) for c in problem.located_conditions for residual in c.residuals}
    is_loaded = any(residual.has(sympy.DiracDelta) for residual in problem.residuals)
    known = sympy.Tuple(*(problem.known_parts.values() if is_loaded else ()))
    axes = []
    for axis, coordinate in enumerate(problem.region.coordinates):
        if all((coordinate.name, field) in declared for field in problem.fields) and not known.has(coordinate):
            axes.append(axis)
    return tuple(axes)


def _takes_a_slopes_place(condition: Condition, coordinate: Coordinate) -> bool:
    """Whether it counts among the conditions along this coordinate, as a value at one end does, or a given mean."""
    if [name for name, _ in condition.location.fixed] == [coordinate.name] or condition.location == Location():
        return True
    integrals = sympy.Tuple(*condition.residuals).atoms(sympy.Integral)
    return condition.location.everywhere and any(integral.variables == [coordinate] for integral in integrals)


def _leaves_slopes_free(problem: BoundProblem, coordinate: Coordinate) -> bool:
    """`periodic(x, u)` with nothing else along x is taken to mean that all of u is periodic."""
    conditions = problem.located_conditions
    count = sum(len(c.residuals) for c in conditions if c.location.periodic == coordinate.name)
    has_others = problem.has_unlocated_conditions or any(_takes_a_slopes_place(c, coordinate) for c in conditions)
    return count < order_along(problem, coordinate) and has_others


def _jumps_at_the_seam(problem: BoundProblem, axis: int, closed_forms: tuple[Expr, ...]) -> bool:
    """Whether a coefficient, a source or a switch differs between the two ends, or a closed form or its slope."""
    region, coordinate = problem.region, problem.region.coordinates[axis]
    residuals = list(problem.residuals)
    for condition in problem.located_conditions:
        if condition.location.periodic == coordinate.name:
            residuals += condition.residuals
    given = [*problem.interfaces.switches, *closed_forms, *(expanded(form.diff(coordinate)) for form in closed_forms)]
    for residual in residuals:
        given += [without_fields(residual), *slopes(residual).values()]
    varying = [expression for expression in map(sympy.sympify, given) if expression.has(coordinate)]
    if not varying:
        return False
    sides = np.array([region.interior(_POINTS, "sobol", np.random.default_rng(0))] * 2)
    inset = _INSET * region.lengths[axis]
    sides[0, :, axis] = region.low[axis] + inset
    sides[1, :, axis] = region.high[axis] - inset
    return bool(differs(varying, region, sides).any())


def _closed_forms(problem: BoundProblem, settings: Settings) -> tuple[Expr, ...]:
    """What is added to the network's output, or multiplies it."""
    forms = list(problem.known_parts.values())
    for form in problem.ansatz.values():
        forms += [without_fields(form), *slopes(form).values()]
    if settings.subtract_singular:
        forms += problem.singular.values()
    if settings.subtract_corners:
        forms += problem.corners.values()
    if settings.corner_modes:
        forms += [shape for mode in problem.corner_modes for shape in mode.shapes.values()]
    return tuple(map(sympy.sympify, forms))


@lru_cache(maxsize=64)
def _seamless_axes(problem: BoundProblem, closed_forms: tuple[Expr, ...]) -> tuple[int, ...]:
    axes = []
    for axis in declared_axes(problem):
        is_kinked = _leaves_slopes_free(problem, problem.region.coordinates[axis])
        if not is_kinked and not _jumps_at_the_seam(problem, axis, closed_forms):
            axes.append(axis)
    return tuple(axes)


def periodic_axes(problem: BoundProblem, settings: Settings) -> tuple[int, ...]:
    if not settings.periodic_inputs or not declared_axes(problem):
        return ()
    return _seamless_axes(problem, _closed_forms(problem, settings))
