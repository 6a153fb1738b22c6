"""The loss terms that a problem has under given settings."""

import math
from typing import Any

import sympy

from dbpinn_core.definition.conditions import Pooled
from dbpinn_core.definition.far_field import decaying_fields
from dbpinn_core.definition.locations import Condition, boundary
from dbpinn_core.definition.problem import Part, Problem
from dbpinn_core.definition.slots import with_slots
from dbpinn_core.settings.trial import Settings

MERGED = "conditions"


def periodic_axes(problem: Problem) -> list[int]:
    """The axes along which every field is declared periodic, and so is what a point load leaves to the network."""
    declared = {(c.location.periodic, r) for _, c in problem.conditions() for r in c.residuals}
    is_loaded = any(residual.has(sympy.DiracDelta) for residual in problem.residuals)
    known = sympy.Tuple(*(problem.known_parts.values() if is_loaded else ()))
    return [
        axis
        for axis, c in enumerate(problem.region.coordinates)
        if all((c.name, f) in declared for f in problem.fields) and not known.has(c)
    ]


def _is_flat_at_infinity(condition: Condition, problem: Problem) -> bool:
    """At the far end of an infinite range, derivatives along it vanish, and so does a field that is made to decay."""
    region, location = problem.region, condition.location
    far = {region.coordinates[region.axis(name)] for name, value in location.fixed if math.isinf(value)}
    space = [region.coordinates[axis] for axis in region.space]
    if location == boundary() and len(space) == 1 and not region.shapes and all(map(math.isinf, space[0].numbers)):
        far = set(space)
    if not far or any(residual.has(sympy.Integral) for residual in condition.residuals):
        return False
    decaying = decaying_fields([own for _, own in problem.conditions()])
    slots = [slot for residual in condition.residuals for slot in with_slots(residual)[1]]
    return all(any(c in slot.along or (slot.field, c) in decaying for c in far) for slot in slots)


def _holds_by_construction(condition: Condition, problem: Problem, settings: Settings) -> bool:
    if _is_flat_at_infinity(condition, problem):
        return True
    name = condition.location.periodic
    if not (settings.periodic_inputs and name and problem.region.axis(name) in periodic_axes(problem)):
        return False
    expression: Any = sympy.Tuple(*condition.residuals).doit()
    hidden = {node: sympy.Dummy() for node in expression.atoms(sympy.Derivative) | set(problem.fields)}
    explicit = sympy.Tuple(
        expression.xreplace(hidden), *(problem.singular.values() if settings.subtract_singular else ())
    )
    return not explicit.has(problem.region.coordinates[problem.region.axis(name)])


def condition_terms(problem: Problem, settings: Settings) -> dict[str, list[Part]]:
    """By the problem's names. A condition that the network meets by construction is left out, because its gradient
    ratio would be infinite.
    """
    terms: dict[str, list[Part]] = {}
    for name, parts in problem.terms.items():
        for part in parts:
            if not (
                isinstance(part, Pooled) and all(_holds_by_construction(c, problem, settings) for c in part.conditions)
            ):
                terms.setdefault(name, []).append(part)
    return terms
