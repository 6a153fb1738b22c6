"""The singular part of a diffusion whose start disagrees with its boundary, or has a jump or a kink.

Close to such a face, at a distance d and a time t after the start, the solution is that of a half space. With
z = d / (2√(Dt)), a jump J in the value gives J·erfc(z), and a jump G in the outward slope gives G·2√(Dt)·ierfc(z).
A break within the start, or between the two ends of a periodic range, spreads to both sides in the same way.
The network learns the rest, so a part that is only roughly right costs accuracy but changes no solution. That holds
as long as the part is smooth after the start, and periodic where the problem is. Any other is left out.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.faces import Face, boundary_faces, breaks_of, is_smooth
from dbpinn_core.definition.numeric import evaluate
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.slots import Slot, expanded, is_linear, slopes, with_slots, without_fields
from dbpinn_core.definition.symbols import is_trained
from dbpinn_core.definition.timeline import moment_of, runs_backwards
from dbpinn_core.definition.wedges import wedge_parts
from dbpinn_core.support.arrays import Array

_SOFTENING, _NO_JUMP = 1e-9, 1e-7


class _Deriver:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._region, self._time = problem, problem.region, problem.region.time
        self._direction = -1 if runs_backwards(problem) else 1
        self.start = self._time.numbers[self._direction < 0]
        self._elapsed = self._direction * (self._time - self.start)
        self._at_start = {self._time: sympy.Float(self.start)}
        self.initial = {
            slot.field: (-without_fields(residual) / slope).xreplace(self._at_start)
            for _, own in problem.conditions()
            if own.location.fixed == ((self._time.name, self.start),) and own.location.restriction is sympy.true
            for residual in own.residuals
            if is_linear(residual) and len(slopes(residual)) == 1
            for slot, slope in slopes(residual).items()
            if not slot.along
        }

    def _initially(self, expression: Any, face: Face) -> Any:
        """An expression in slots, on the face, while the fields are as they start."""
        values = {
            slot.symbol: expanded(start.diff(*slot.along)) if slot.along else start
            for field, start in self.initial.items()
            for slot in [Slot(field, ()), *(Slot(field, (c,)) for c in field.args if c != self._time)]
        }
        return expression.xreplace(values).xreplace(face.onto | self._at_start)

    def _values(self, expression: Any, rows: Array) -> Array:
        """NaN if it depends on anything that is trained."""
        expression = expression.xreplace(self._problem.values_of_parameters({}))
        if is_trained(expression) or expression.has(sympy.zoo) or expression.free_symbols - set(self._region.symbols):
            return np.full(len(rows), np.nan)
        return np.asarray(evaluate([expression], self._region.symbols, rows)[0])

    def _coefficient(self, slot: Slot, face: Face) -> Any:
        """A slot's factor on the face, in an equation u_t + … = 0 of diffusion. Zero if it is not known."""
        rate = Slot(slot.field, (self._time,))
        for own in map(slopes, self._problem.residuals):
            if rate in own and slot in own and all(len(s.along) <= 2 and s.along.count(self._time) < 2 for s in own):
                coefficient = self._initially(self._direction * own[slot] / own[rate], face)
                if np.isfinite(self._values(coefficient, face.rows)).all():
                    return coefficient
        return sympy.S.Zero

    def _width(self, field: Any, face: Face) -> Any:
        """2√(Dt), or None if the field does not diffuse. It starts just above 0, so that the start is defined."""
        diffusivity = -self._coefficient(Slot(field, (face.across, face.across)), face)
        if not (self._values(diffusivity, face.rows) > 0).all():
            return None
        least = _SOFTENING * self._region.lengths[self._region.axis(face.across.name)]
        return sympy.sqrt(4 * diffusivity * self._elapsed + float(least) ** 2)

    def _matters(self, field: Any, jump: Any, face: Face, in_slope: bool) -> bool:
        inside = self._region.interior(32, "sobol", np.random.default_rng(0))
        typical = np.abs(self._values(self.initial[field], np.hstack([inside, inside]))).max()
        sizes = np.abs(self._values(jump, face.rows))
        length = self._region.lengths[self._region.axis(face.across.name)] if in_slope else 1
        return bool(np.isfinite(sizes).all() and sizes.max() * length > _NO_JUMP * typical)

    def _residual(self, field: Any, face: Face) -> Any:
        """The condition on this field alone that holds on the whole face."""
        for _, own in self._problem.conditions():
            if moment_of(own, self._time) is None and not own.location.periodic:
                for residual in own.residuals:
                    is_simple = all(s.field == field and len(s.along) < 2 for s in slopes(residual))
                    if (
                        is_simple
                        and not residual.has(sympy.Integral)
                        and own.location.covers(self._region, face.rows).all()
                    ):
                        return residual
        return None

    def jump(self, field: Any, face: Face) -> tuple[bool, Any, Any] | None:
        """Whether it is the value that jumps, the jump, and the shape that carries it inwards."""
        if not face.is_in_the_domain:
            return None
        residual, width = self._residual(field, face), self._width(field, face)
        if residual is None or width is None:
            return None
        in_slope = {slot: slope for slot, slope in slopes(residual).items() if slot.along}
        outwards = sum(-slope * face.distance.diff(slot.along[0]) for slot, slope in in_slope.items())
        effect = outwards if in_slope else slopes(residual)[Slot(field, ())]
        jump = self._initially(-with_slots(residual)[0] / effect, face)
        if not self._matters(field, jump, face, bool(in_slope)):
            return None
        z = face.distance / width
        spread = width * (sympy.exp(-(z**2)) / np.sqrt(np.pi) - z * sympy.erfc(z))
        return not in_slope, jump, spread if in_slope else sympy.erfc(z)

    def spreading(self, field: Any, upper: Face, lower: Face) -> Any:
        """The start's jump and kink between the two sides of a plane, as they spread and drift."""
        if not upper.is_in_the_domain or (width := self._width(field, upper)) is None:
            return sympy.S.Zero
        value, slope = Slot(field, ()), Slot(field, (upper.across,))
        speed = (self._coefficient(slope, upper) + self._coefficient(slope, lower)) / 2
        distance, turn = upper.distance - speed * self._elapsed, sympy.S.One
        if upper.group in self.rings(field):
            radius = float(np.ptp(upper.across.numbers)) / np.pi
            distance, turn = radius * sympy.sin(distance / radius), sympy.cos(distance / radius)
        z = distance / width
        shapes = {value: turn * sympy.erf(z), slope: width * (z * sympy.erf(z) + sympy.exp(-(z**2)) / np.sqrt(np.pi))}
        total = sympy.S.Zero
        for slot, shape in shapes.items():
            jump = self._initially(slot.symbol, upper) - self._initially(slot.symbol, lower)
            total += jump / 2 * shape if self._matters(field, jump, upper, bool(slot.along)) else 0
        decay = self._coefficient(value, upper)
        return total * sympy.exp(-decay * self._elapsed) if (self._values(decay, upper.rows) > 0).all() else total

    def rings(self, field: Any) -> set[str]:
        """The coordinates along which it is periodic."""
        conditions = (own for _, own in self._problem.conditions() if field in own.residuals)
        return {own.location.periodic for own in conditions if own.location.periodic}

    def is_admissible(self, field: Any, part: Any) -> bool:
        return is_smooth(part) and all(self._joins_up(part, name) for name in self.rings(field))

    def _joins_up(self, part: Any, name: str) -> bool:
        region, axis = self._region, self._region.axis(name)
        inside = np.tile(region.interior(32, "sobol", np.random.default_rng(0)), 2)
        ends = [np.where(np.arange(inside.shape[1]) == axis, end, inside) for end in region.coordinates[axis].numbers]
        for expression in (part, part.diff(region.coordinates[axis])):
            values = np.array([self._values(expression, rows) for rows in (inside, *ends)])
            if not np.abs(values[1] - values[2]).max() <= _NO_JUMP * np.abs(values).max():
                return False
        return True


def _joined(jumps: list[tuple[Face, bool, Any, Any]]) -> Any:
    """Where faces with the same jump in value meet, the solution is a product, not a sum."""
    total, by_jump = sympy.S.Zero, defaultdict[Any, dict[str, Any]](dict)
    for face, is_value, jump, shape in jumps:
        if is_value:
            by_jump[jump][face.group] = by_jump[jump].get(face.group, 0) + shape
        else:
            total += jump * shape
    return total + sum(jump * (1 - sympy.Mul(*(1 - s for s in own.values()))) for jump, own in by_jump.items())


def _diffusion_parts(problem: Problem) -> Iterator[tuple[Any, Any]]:
    deriver = _Deriver(problem)
    faces = list(boundary_faces(problem.region, deriver.start))
    for field, start in deriver.initial.items():
        jumps = [(face, *found) for face in faces if (found := deriver.jump(field, face))]
        seams = [tuple(face for face in faces if face.group == name) for name in sorted(deriver.rings(field))]
        planes = [*seams, *breaks_of(start, problem.region, deriver.start)]
        pieces = [_joined([own for own in jumps if is_smooth(own[2] * own[3])])]
        pieces += [deriver.spreading(field, *sides) for sides in planes]
        yield field, sympy.Add(*(piece for piece in pieces if deriver.is_admissible(field, piece)))


@lru_cache(maxsize=32)
def corner_parts(problem: Problem) -> dict[Any, Any]:
    """By field. Empty if the problem has no such corner."""
    if not problem.region.space:
        return {}
    parts = wedge_parts(problem) if problem.region.time is None else _diffusion_parts(problem)
    return {f: part for f, part in parts if part != 0 and f not in problem.singular and f not in problem.known_parts}


@lru_cache(maxsize=32)
def with_corners(problem: Problem) -> Problem:
    """The same problem, with its corners among the parts that are known."""
    other = copy.copy(problem)
    other.known_parts = problem.known_parts | corner_parts(problem)
    return other
