"""Conditions that the network meets by its construction, and so needs no loss for."""

import math

import sympy
from sympy import Expr

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.hard_conditions import ansatz_of, is_met
from dbpinn_core.pde.geometry.locations import Condition, boundary
from dbpinn_core.pde.singularities.far_field import decaying_fields
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.slots import with_slots


def _is_flat_at_infinity(condition: Condition, problem: BoundProblem) -> bool:
    """At the far end of an infinite range, derivatives along it vanish, and so does a field that is made to decay."""
    region, location = problem.region, condition.location
    far = {region.coordinates[region.axis(name)] for name, value in location.fixed if math.isinf(value)}
    space = [region.coordinates[axis] for axis in region.space]
    if location == boundary() and len(space) == 1 and not region.shapes and all(map(math.isinf, space[0].ends)):
        far = set(space)
    if not far or any(residual.has(sympy.Integral) for residual in condition.residuals):
        return False
    decaying = decaying_fields(problem)
    slots = [slot for residual in condition.residuals for slot in with_slots(residual)[1]]
    return all(any(c in slot.along or (slot.field, c) in decaying for c in far) for slot in slots)


def holds_by_construction(condition: Condition, form: Formulation, problem: BoundProblem, settings: Settings) -> bool:
    if _is_flat_at_infinity(condition, problem):
        return True
    if (ansatz := ansatz_of(problem, settings)) and all(
        is_met(r, condition, ansatz, problem) for r in condition.residuals
    ):
        return True
    name = condition.location.periodic
    if not name or problem.region.axis(name) not in form.periodic:
        return False
    expression: Expr = sympy.Tuple(*condition.residuals).doit()
    hidden = {node: sympy.Dummy() for node in expression.atoms(sympy.Derivative) | set(problem.fields)}
    explicit = sympy.Tuple(
        expression.xreplace(hidden),
        *(given.xreplace(hidden) for given in problem.ansatz.values()),
        *(problem.singular.values() if settings.subtract_singular else ()),
    )
    return not explicit.has(problem.region.coordinates[problem.region.axis(name)])
