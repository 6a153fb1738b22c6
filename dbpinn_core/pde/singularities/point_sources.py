"""Point sources in two or more dimensions, and a start from one point, taken out in closed form.

Each is replaced by the fundamental solution of the equation's highest derivatives, with their coefficients as they
are at the source. The network learns the rest, whose equation holds no delta function.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.pde.geometry.locations import Condition
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.singularities.jump_conditions import deltas_of, summands
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.slots import Slot, slopes, with_slots
from dbpinn_core.symbolic.symbols import Coordinate, Field, Tagged, Unknown, fields_in


def _refuse(term: Expr, reason: str) -> InputError:
    return InputError(f"the point source {term} is not supported: {reason}.")


def place_and_strength(term: Expr, region: Region) -> tuple[dict[Symbol, Expr], Expr]:
    """By coordinate, where a product of delta functions lies; and its strength there."""
    (deltas, strength), place = deltas_of(term), {}
    for argument in (delta.args[0] for delta in deltas):
        coordinate, *others = argument.atoms(Coordinate) or [None]
        if others or coordinate not in [region.coordinates[axis] for axis in region.space] or coordinate in place:
            raise _refuse(term, "each DiracDelta must hold one space coordinate of its own, as DiracDelta(x - 1) does")
        if (slope := argument.diff(coordinate)).has(Coordinate):
            raise _refuse(term, f"{argument} is not linear in {coordinate}")
        place[coordinate], strength = -argument.subs(coordinate, 0) / slope, strength / abs(slope)
    if fields_in(strength):
        raise _refuse(term, "its strength depends on a field")
    point = region.scaled(np.full((1, len(region.names)), 0.5))
    for coordinate, value in place.items():
        point[0, region.axis(coordinate.name)] = value.xreplace({s: s.numbers[0] for s in value.atoms(Tagged)})
    steps = 10 * np.diag(region.slack)[[region.axis(c.name) for c in place]]
    if not region.contains(np.vstack([point + steps, point - steps])).all():
        raise _refuse(term, "it does not lie inside the domain")
    return place, strength.subs(place)


class _Operator:
    """The terms of one equation that matter close to a source."""

    def __init__(self, residual: Expr, place: Mapping[Symbol, Expr], region: Region, term: Expr) -> None:
        orders = {slot: sum(c in place for c in slot.along) for slot in slopes(residual)}
        self.order = max(orders.values(), default=0)
        self._highest = {slot: slopes(residual)[slot].subs(place) for slot in orders if orders[slot] == self.order}
        self.field, self.place, self.term = next(iter(self._highest)).field, place, term
        symbols = [slot.symbol for slot in with_slots(residual)[1]]
        if any(slot.field != self.field or slope.has(*symbols) for slot, slope in self._highest.items()):
            raise _refuse(term, "the highest derivatives must be linear, and of one field")
        in_time = [slot for slot in orders if region.time in slot.along and slot.field == self.field]
        is_diffusion = in_time == [Slot(self.field, (region.time,))] and not slopes(residual)[in_time[0]].has(*symbols)
        self.capacity = slopes(residual)[in_time[0]].subs(place) if is_diffusion else None
        self.length = float(max(region.lengths[region.axis(c.name)] for c in place))

    def coefficient(self, *along: Coordinate) -> Expr:
        return self._highest.get(Slot(self.field, tuple(sorted(along, key=self.field.args.index))), sympy.S.Zero)

    def isotropic(self) -> tuple[Expr, Expr, Expr]:
        """The coefficient a, the distance and the volume factor in coordinates in which the operator is a·Δ."""
        diagonal = [self.coefficient(c, c) for c in self.place]
        if (
            self.order != 2
            or len(self._highest) != len(diagonal)
            or any((a / diagonal[0]).is_positive is False for a in diagonal)
        ):
            raise _refuse(self.term, "the equation must be a diffusion, Poisson, Helmholtz or plate equation")
        square = sum((c - p) ** 2 * diagonal[0] / a for (c, p), a in zip(self.place.items(), diagonal, strict=True))
        return diagonal[0], square, sympy.sqrt(sympy.Mul(*(a / diagonal[0] for a in diagonal)))


def _after_the_start(expression: Expr, region: Region) -> Expr:
    return sympy.Piecewise((expression, region.time > region.time.ends[0]), (0, True))


def _steady_source(operator: _Operator, strength: Expr, region: Region) -> Expr:
    dimension = len(operator.place)
    if operator.order == 4 and dimension == 2:
        (x, a), (y, b) = operator.place.items()
        stiffness, square = operator.coefficient(x, x, x, x), (x - a) ** 2 + (y - b) ** 2
        ratios = operator.coefficient(y, y, y, y) / stiffness, operator.coefficient(x, x, y, y) / stiffness / 2
        if stiffness != 0 and all(ratio.is_number and abs(ratio - 1) < 1e-9 for ratio in ratios):
            return -strength / stiffness * square * sympy.log(square / operator.length**2) / (16 * sympy.pi)
    a, square, volume = operator.isotropic()
    factor = strength / (a * volume)
    if operator.capacity is not None and dimension <= 3 and not (a * square * operator.capacity).has(Unknown):
        # A source that is switched on at the start leaves the initial condition as smooth as it was.
        spread = square / (-4 * a / operator.capacity * (region.time - region.time.ends[0]))
        shape = -sympy.Ei(-spread) if dimension == 2 else sympy.erfc(sympy.sqrt(spread)) / sympy.sqrt(square)
        return factor * _after_the_start(shape / (4 * sympy.pi), region)
    if dimension == 2:
        return -factor * sympy.log(square / operator.length**2) / (4 * sympy.pi)
    half = sympy.Rational(dimension, 2)
    return factor * sympy.gamma(half - 1) / (4 * sympy.pi**half) * square ** (1 - half)


def _release(term: Expr, residual: Expr, equations: Sequence[Expr], region: Region) -> tuple[Expr, Expr]:
    """The heat kernel, for an initial condition u = q·δ."""
    (place, strength), (slot, *others) = place_and_strength(term, region), slopes(residual)
    evolving = [e for e in equations if Slot(slot.field, (region.time,)) in slopes(e)]
    operator = (
        _Operator(evolving[0], place, region, term) if len(evolving) == 1 and not others and not slot.along else None
    )
    if operator is None or operator.capacity is None or operator.field != slot.field:
        raise _refuse(term, "a DiracDelta can be the initial value of a diffusion equation only")
    a, square, volume = operator.isotropic()
    spread = -4 * a / operator.capacity * (region.time - region.time.ends[0])
    if (kernel := sympy.exp(-square / spread) / (sympy.pi * spread) ** sympy.Rational(len(place), 2)).has(Unknown):
        raise _refuse(term, "its place and the diffusivity must be known")
    return slot.field, -strength / slopes(residual)[slot] / volume * _after_the_start(kernel, region)


def point_source_parts(region: Region, equations: Sequence[Expr], conditions: Sequence[Condition]) -> dict[Field, Expr]:
    parts: dict[Field, Expr] = defaultdict(lambda: sympy.S.Zero)
    for equation in (e for e in equations if e.has(sympy.DiracDelta)):
        for term in (term for term in summands(equation) if len(deltas_of(term)[0]) > 1):
            place, strength = place_and_strength(term, region)
            operator = _Operator(equation, place, region, term)
            parts[operator.field] += _steady_source(operator, strength, region)
    for condition in conditions:
        for residual in (r for r in condition.residuals if r.has(sympy.DiracDelta)):
            for term in (term for term in summands(residual) if term.has(sympy.DiracDelta)):
                if not condition.location.is_initial(region):
                    raise _refuse(term, "a boundary condition cannot hold a DiracDelta")
                field, part = _release(term, residual, equations, region)
                parts[field] += part
    return dict(parts)
