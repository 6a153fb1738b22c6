"""The singular part of a diffusion whose start disagrees with its boundary, or has a jump or a kink.

Close to such a face, at a distance d and a time t after the start, the solution is that of a half space. With
z = d / (2√(Dt)), a jump J in the value gives J·erfc(z), and a jump G in the outward slope gives G·2√(Dt)·ierfc(z).
A break within the start, or between the two ends of a periodic range, spreads to both sides in the same way.
The network learns the rest, so a part that is only roughly right costs accuracy but changes no solution. That holds
as long as the part is smooth after the start, and periodic where the problem is. Any other is left out.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.singularities.faces import Face, boundary_faces, breaks_of, is_smooth
from dbpinn_core.pde.singularities.wedges import wedge_parts
from dbpinn_core.pde.statement.free_fields import in_conditions_only
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.pde.statement.timeline import moment_of, runs_backwards
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, expanded, is_linear, slopes, with_slots, without_fields
from dbpinn_core.symbolic.symbols import Field, Unknown, is_trained

_SOFTENING = 1e-9
"""The width at the start, as a share of the range."""
_LARGEST_EXPONENT = 300
_NO_JUMP = 1e-7
"""A jump below this share of the field is rounding."""


class _Deriver:
    def __init__(self, problem: Statement) -> None:
        self._problem, self._region, self._time = problem, problem.region, problem.region.time
        self._direction = -1 if runs_backwards(problem) else 1
        self.start = self._time.ends[self._direction < 0]
        self._elapsed = self._direction * (self._time - self.start)
        self._at_start = {self._time: sympy.Float(self.start)}
        self._reservoirs = in_conditions_only(problem)
        self._inside = np.tile(self._region.interior(32, "sobol", np.random.default_rng(0)), 2)
        self.initial = {
            slot.field: (-without_fields(residual) / slope).xreplace(self._at_start)
            for condition in problem.located_conditions
            if condition.location.fixed == ((self._time.name, self.start),)
            and condition.location.restriction is sympy.true
            for residual in condition.residuals
            if is_linear(residual) and len(slopes(residual)) == 1
            for slot, slope in slopes(residual).items()
            if not slot.along
        }

    def _initially(self, expression: Expr, face: Face) -> Expr:
        """An expression in slots, on the face, while the fields are as they start."""
        values = {
            slot.symbol: expanded(start.diff(*slot.along)) if slot.along else start
            for field, start in self.initial.items()
            for slot in [Slot(field, ()), *(Slot(field, (c,)) for c in field.args if c != self._time)]
        }
        return expression.xreplace(values).xreplace(face.onto | self._at_start)

    def _values(self, expression: Expr, rows: Array) -> Array:
        """With the unknowns at their starts. NaN if it depends on a field."""
        starts = {unknown: sympy.Float(unknown.start) for unknown in self._problem.constants}
        expression = expression.xreplace(self._problem.defaults | starts)
        if is_trained(expression) or expression.has(sympy.zoo) or expression.free_symbols - set(self._region.symbols):
            return np.full(len(rows), np.nan)
        return np.asarray(evaluate([expression], self._region.symbols, rows)[0])

    def _coefficient(self, slot: Slot, face: Face) -> Expr:
        """A slot's factor on the face, in an equation u_t + … = 0 of diffusion. Zero if it is not known."""
        rate = Slot(slot.field, (self._time,))
        for coefficients in map(slopes, self._problem.residuals):
            if (
                rate in coefficients
                and slot in coefficients
                and all(len(s.along) <= 2 and s.along.count(self._time) < 2 for s in coefficients)
            ):
                coefficient = self._initially(self._direction * coefficients[slot] / coefficients[rate], face)
                if np.isfinite(self._values(coefficient, face.rows)).all():
                    return coefficient
        return sympy.S.Zero

    def _width(self, field: Field, face: Face) -> Expr:
        """2√(Dt), or None if the field does not diffuse. It starts just above 0, so that the start is defined."""
        diffusivity = -self._coefficient(Slot(field, (face.across, face.across)), face)
        if not (self._values(diffusivity, face.rows) > 0).all():
            return None
        if not all(unknown.bounds[0] is not None and unknown.bounds[0] >= 0 for unknown in diffusivity.atoms(Unknown)):
            diffusivity = sympy.Abs(diffusivity)  # Training may take it through zero.
        least = _SOFTENING * self._region.lengths[self._region.axis(face.across.name)]
        return sympy.sqrt(4 * diffusivity * self._elapsed + float(least) ** 2)

    def _matters(self, field: Field, jump: Expr, face: Face, in_slope: bool) -> bool:
        typical = np.abs(self._values(self.initial[field], self._inside)).max()
        sizes = np.abs(self._values(jump, face.rows))
        length = self._region.lengths[self._region.axis(face.across.name)] if in_slope else 1
        is_large = jump.has(Unknown) or sizes.max() * length > _NO_JUMP * typical
        return bool(np.isfinite(sizes).all() and is_large)

    def _holding_on(self, face: Face) -> list[Expr]:
        """The residuals of the conditions that hold on the whole face."""
        return [
            residual
            for condition in self._problem.located_conditions
            if moment_of(condition, self._time) is None and not condition.location.periodic
            for residual in condition.residuals
            if not residual.has(sympy.Integral) and condition.location.covers(self._region, face.rows).all()
        ]

    def _residual(self, field: Field, face: Face) -> Expr | None:
        """The face's condition on this field alone, or on it and the value of a reservoir."""
        of_reservoirs = {Slot(reservoir, ()) for reservoir in self._reservoirs}
        for residual in self._holding_on(face):
            slots = slopes(residual).keys() - of_reservoirs
            if slots and all(slot.field == field and len(slot.along) < 2 for slot in slots):
                return residual
        return None

    def _outwards(self, residual: Expr, field: Field, face: Face) -> Expr:
        """The residual's slope in the field's outward derivative."""
        in_space = {s: slope for s, slope in slopes(residual).items() if s.field == field and s.along}
        return sympy.Add(*(-slope * face.distance.diff(slot.along[0]) for slot, slope in in_space.items()))

    def draining(self, field: Field, face: Face, jump: Expr) -> dict[Field, Expr]:
        """Where the face's value is that of a stirred reservoir, which the flux drains: the parts of both.

        The jump then fades as exp(hd + h²Dt)·erfc(z + h√(Dt)), where 1/h is the depth that holds as much as the
        reservoir does (Carslaw and Jaeger 1959).
        """
        contact, width = slopes(self._residual(field, face)), self._width(field, face)
        diffusivity = -self._coefficient(Slot(field, (face.across, face.across)), face)
        for reservoir, balance in product(self._reservoirs, self._holding_on(face)):
            value, rate = Slot(reservoir, ()), Slot(reservoir, (self._time,))
            if value in contact and rate in slopes(balance):
                ratio = self._initially(-contact[value] / contact[Slot(field, ())], face)
                flux = self._direction * self._outwards(balance, field, face) / slopes(balance)[rate]
                h = self._initially(flux * ratio / diffusivity, face)
                exponent = h * face.distance + (h * width / 2) ** 2
                shape = jump * sympy.exp(exponent) * sympy.erfc(face.distance / width + h * width / 2)
                left = ((shape - jump) / ratio).xreplace(face.onto)
                is_finite = self._values(exponent, self._inside).max() < _LARGEST_EXPONENT
                if is_finite and (self._values(h, face.rows) > 0).all() and left.free_symbols <= set(reservoir.args):
                    return {field: shape, reservoir: left}
        return {}

    def jump(self, field: Field, face: Face) -> tuple[bool, Expr, Expr] | None:
        """Whether it is the value that jumps, the jump, and the shape that carries it inwards."""
        if not face.is_in_the_domain:
            return None
        residual, width = self._residual(field, face), self._width(field, face)
        if residual is None or width is None:
            return None
        in_slope = any(slot.along for slot in slopes(residual))
        effect = self._outwards(residual, field, face) if in_slope else slopes(residual)[Slot(field, ())]
        jump = self._initially(-with_slots(residual)[0] / effect, face)
        if not self._matters(field, jump, face, in_slope):
            return None
        z = face.distance / width
        spread = width * (sympy.exp(-(z**2)) / np.sqrt(np.pi) - z * sympy.erfc(z))
        return not in_slope, jump, spread if in_slope else sympy.erfc(z)

    def spreading(self, field: Field, upper: Face, lower: Face) -> Expr:
        """The start's jump and kink between the two sides of a plane, as they spread and drift."""
        if not upper.is_in_the_domain or (width := self._width(field, upper)) is None:
            return sympy.S.Zero
        value, slope = Slot(field, ()), Slot(field, (upper.across,))
        speed = (self._coefficient(slope, upper) + self._coefficient(slope, lower)) / 2
        distance, turn = upper.distance - speed * self._elapsed, sympy.S.One
        if upper.group in self.rings(field):
            radius = float(np.ptp(upper.across.ends)) / np.pi
            distance, turn = radius * sympy.sin(distance / radius), sympy.cos(distance / radius)
        z = distance / width
        shapes = {value: turn * sympy.erf(z), slope: width * (z * sympy.erf(z) + sympy.exp(-(z**2)) / np.sqrt(np.pi))}
        total = sympy.S.Zero
        for slot, shape in shapes.items():
            jump = self._initially(slot.symbol, upper) - self._initially(slot.symbol, lower)
            total += jump / 2 * shape if self._matters(field, jump, upper, bool(slot.along)) else 0
        decay = self._coefficient(value, upper)
        return total * sympy.exp(-decay * self._elapsed) if (self._values(decay, upper.rows) > 0).all() else total

    def rings(self, field: Field) -> set[str]:
        """The coordinates along which it is periodic."""
        conditions = (condition for condition in self._problem.located_conditions if field in condition.residuals)
        return {condition.location.periodic for condition in conditions if condition.location.periodic}

    def is_admissible(self, field: Field, part: Expr) -> bool:
        return is_smooth(part) and all(self._joins_up(part, name) for name in self.rings(field))

    def _joins_up(self, part: Expr, name: str) -> bool:
        region, axis, inside = self._region, self._region.axis(name), self._inside
        ends = [np.where(np.arange(inside.shape[1]) == axis, end, inside) for end in region.coordinates[axis].ends]
        for expression in (part, part.diff(region.coordinates[axis])):
            values = np.array([self._values(expression, rows) for rows in (inside, *ends)])
            if not np.abs(values[1] - values[2]).max() <= _NO_JUMP * np.abs(values).max():
                return False
        return True


def _joined(jumps: list[tuple[Face, bool, Expr, Expr]]) -> Expr:
    """Where faces with the same jump in value meet, the solution is a product, not a sum."""
    total, by_jump = sympy.S.Zero, defaultdict[Expr, dict[str, Expr]](dict)
    for face, is_value, jump, shape in jumps:
        if is_value:
            by_jump[jump][face.group] = by_jump[jump].get(face.group, 0) + shape
        else:
            total += jump * shape
    return total + sum(jump * (1 - sympy.Mul(*(1 - s for s in by_axis.values()))) for jump, by_axis in by_jump.items())


def _diffusion_parts(problem: Statement) -> Iterator[tuple[Field, Expr]]:
    deriver = _Deriver(problem)
    faces = list(boundary_faces(problem.region, deriver.start))
    for field, start in deriver.initial.items():
        jumps = [(face, *found) for face in faces if (found := deriver.jump(field, face))]
        for face, is_value, jump, shape in list(jumps):
            if is_value and (parts := deriver.draining(field, face, jump)):
                jumps.remove((face, is_value, jump, shape))
                yield from parts.items()
        seams = [tuple(face for face in faces if face.group == name) for name in sorted(deriver.rings(field))]
        planes = [*seams, *breaks_of(start, problem.region, deriver.start)]
        smooth = [(face, is_value, jump, shape) for face, is_value, jump, shape in jumps if is_smooth(jump * shape)]
        pieces = [_joined(smooth)]
        pieces += [deriver.spreading(field, *sides) for sides in planes]
        yield field, sympy.Add(*(piece for piece in pieces if deriver.is_admissible(field, piece)))


def corner_parts(problem: Statement) -> dict[Field, Expr]:
    """By field. Empty if the problem has no such corner."""
    if not problem.region.space:
        return {}
    totals: dict[Field, Expr] = {}
    for field, part in wedge_parts(problem) if problem.region.time is None else _diffusion_parts(problem):
        trainable = part.replace(
            lambda e: isinstance(e, sympy.erfc) and is_trained(e), lambda e: 1 - sympy.erf(*e.args)
        )
        totals[field] = totals.get(field, 0) + trainable
    return {field: part for field, part in totals.items() if part != 0 and field not in problem.singular}
