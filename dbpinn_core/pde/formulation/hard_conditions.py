"""Build prescribed values into the solution, as u = G + F·N: G has the values, F vanishes there, and N is learned.

G is a transfinite interpolation. It starts from the known singular parts, and each face adds what it still lacks there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, Float, S

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.locations import Condition, boundary, on
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, expanded, is_linear, slopes, without_fields
from dbpinn_core.symbolic.symbols import Coordinate, Field, normal

Ansatz = dict[Field, Expr]
"""By field, its expression. A field within that stands for the network's output for it."""

_POINTS = 32
_ROUNDING = 1e-10


class _Prescribed(NamedTuple):
    coordinate: Coordinate
    end: float
    order: int
    """0 for the field's value, 1 for its rate at the start."""
    value: Expr


def _faces(condition: Condition, problem: BoundProblem) -> list[tuple[Coordinate, float]]:
    """The whole faces of the coordinates' box that make up the condition's location. Else none."""
    region, location = problem.region, condition.location
    if location == boundary() and not region.shapes:
        faces = [(region.coordinates[axis], end) for axis in region.space for end in region.coordinates[axis].ends]
    elif len(location.fixed) == 1 and not (location.shape or location.periodic) and location.restriction is sympy.true:
        faces = [(region.coordinates[region.axis(name)], end) for name, end in location.fixed]
    else:
        return []
    return [(c, end) for c, end in faces if end in c.ends and np.isfinite(c.ends).all()]


def _prescribed(field: Field, problem: BoundProblem) -> list[_Prescribed]:
    """Those in time first, and among those the value before the rate."""
    time, found = problem.region.time, {}
    for condition in problem.located_conditions:
        for residual in condition.residuals:
            if residual.has(sympy.Integral) or not is_linear(residual) or len(slopes(residual)) != 1:
                continue
            ((slot, slope),) = slopes(residual).items()
            for c, end in _faces(condition, problem):
                if slot == Slot(field, ()) or (c == time and slot == Slot(field, (time,))):
                    onto = {normal(other): 0 for other in field.args} | {normal(c): 1 if end == c.ends[1] else -1}
                    value = (-without_fields(residual) / slope).xreplace(onto | {c: Float(end)})
                    found[c, end, len(slot.along)] = _Prescribed(c, end, len(slot.along), sympy.sympify(value))
    usable = [p for p in found.values() if p.coordinate in field.args and (p.coordinate, p.end, 0) in found]
    return sorted(usable, key=lambda p: (p.coordinate != time, p.order))


def _interpolated(field: Field, known: Expr, wanted: list[_Prescribed], time: Coordinate | None) -> Expr:
    total, factor = known, S.One
    for c, end, order, value in wanted:
        has_other_end = any(other.coordinate == c and other.end != end for other in wanted)
        distance = (c - end) / (sum(c.ends) - 2 * end)
        there = sympy.sympify(expanded(total.diff(c, order)).xreplace({c: Float(end)}))
        if c == time:  # At the start, a corner's part is zero but for the corner itself.
            there = there.replace(sympy.erfc, lambda _: S.Zero)
        total += (value - there) * (c - end) ** order * ((1 - distance) if has_other_end else 1)
        factor *= distance
    return total + factor * field


def _values(residual: Expr, ansatz: Ansatz, problem: BoundProblem, rows: Array) -> Array:
    """(summand, row), for some arbitrary network and unknowns."""
    region = problem.region
    unit = sum(
        (c - span.shown[0]) / np.ptp(span.shown) for c, span in zip(region.coordinates, region.spans, strict=True)
    )
    outputs = {field: sympy.cos(number + unit) for number, field in enumerate(problem.fields, start=1)}
    arbitrary = {unknown: Float(unknown.start * 1.01 + 1e-3) for unknown in problem.unknowns}
    fields = {field: ansatz.get(field, field).xreplace(outputs) for field in problem.fields}
    summands = [expanded(part.xreplace(fields)).xreplace(arbitrary) for part in sympy.Add.make_args(expanded(residual))]
    return evaluate(summands, region.symbols, rows)


def is_met(residual: Expr, condition: Condition, ansatz: Ansatz, problem: BoundProblem) -> bool:
    """Whether the residual vanishes at the condition's location, whatever the network learns."""
    if residual.has(sympy.Integral) or not all(slot.field in ansatz for slot in slopes(residual)):
        return False
    region, rng = problem.region, np.random.default_rng(0)
    sides = condition.location.sides(region, _POINTS, "sobol", rng, balanced=True)
    inside = sides[0].copy()
    inside[:, : len(region.names)] = region.interior(len(inside), "sobol", rng)
    first, *others, within = (_values(residual, ansatz, problem, rows) for rows in (*sides, inside))
    error = first.sum(axis=0) - sum(other.sum(axis=0) for other in others)
    return bool(np.abs(error).max() <= _ROUNDING * np.abs(np.nan_to_num(within)).max())


def _is_sound(field: Field, expression: Expr, wanted: list[_Prescribed], problem: BoundProblem) -> bool:
    """It must have all the values, which it cannot where faces disagree, and leave a periodic field periodic."""
    checks = []
    for c, end, order, value in wanted:
        checks.append((field.diff(c, order) - value, on(**{c.name: end}), expression))
    for condition in problem.located_conditions:
        if condition.location.periodic:
            without_network = expression.xreplace({field: S.Zero})
            checks += [(r, condition.location, without_network) for r in condition.residuals if r.has(field)]
    return all(is_met(r, Condition(place, (r,)), {field: form}, problem) for r, place, form in checks)


@lru_cache(maxsize=64)
def _built_in(problem: BoundProblem, subtract_corners: bool, subtract_singular: bool) -> Ansatz:
    time, ansatz = problem.region.time, {}
    parts = [
        problem.known_parts,
        problem.corners if subtract_corners else {},
        problem.singular if subtract_singular else {},
    ]
    for field in (field for field in problem.fields if field not in problem.ansatz):
        known, wanted = sympy.Add(*(part.get(field, 0) for part in parts)), _prescribed(field, problem)
        # Where not all go together, the boundary comes before the start, and one coordinate's faces before none.
        choices = [wanted, [p for p in wanted if p.coordinate != time]]
        choices += [[p for p in wanted if p.coordinate == c] for c in field.args]
        for chosen in filter(None, choices):
            if _is_sound(field, expression := _interpolated(field, known, chosen, time), chosen, problem):
                ansatz[field] = expression
                break
    return ansatz


def built_in(problem: BoundProblem, settings: Settings) -> Ansatz:
    return _built_in(problem, settings.subtract_corners, settings.subtract_singular) if settings.hard_conditions else {}


def ansatz_of(problem: BoundProblem, settings: Settings) -> Ansatz:
    return built_in(problem, settings) | problem.ansatz
