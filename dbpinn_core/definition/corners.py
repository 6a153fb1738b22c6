"""The singular part of a diffusion whose start disagrees with its boundary.

Close to such a face, at a distance d and a time t after the start, the solution is that of a half space. With
z = d / (2√(Dt)), a jump J in the value gives J·erfc(z), and a jump G in the outward slope gives G·2√(Dt)·ierfc(z).
A start that does not join up at the two ends of a periodic range is smoothed in the same way.
The network learns the rest, so a part that is only roughly right costs accuracy but changes no solution.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.locations import Location
from dbpinn_core.definition.numeric import evaluate
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.shapes import Disc
from dbpinn_core.definition.slots import Slot, expanded, is_linear, slopes, with_slots, without_fields
from dbpinn_core.definition.symbols import is_trained, normal
from dbpinn_core.definition.timeline import moment_of, runs_backwards
from dbpinn_core.support.arrays import Array

_SOFTENING, _NO_JUMP = 1e-9, 1e-7


@dataclass(frozen=True, eq=False)
class _Face:
    group: str
    """Faces of one group do not meet."""
    distance: Any
    onto: dict[Any, Any]
    """Replacements that put an expression on the face, and give its normal."""
    across: Any
    """A coordinate along which the diffusivity is that across the face."""
    rows: Array

    @property
    def is_in_the_domain(self) -> bool:
        return len(self.rows) > 0 and not np.isnan(self.rows).any()


def _faces(problem: Problem, start: float) -> Iterator[_Face]:
    region = problem.region
    space = [region.coordinates[axis] for axis in region.space]

    def rows(shape: Disc | None, **fixed: float) -> Array:
        location = Location(tuple(sorted({**fixed, region.time.name: start}.items())), shape)
        return location.sample(region, 32, "sobol", np.random.default_rng(0))

    for c in space:
        for end, sign in zip(c.numbers, (-1, 1), strict=True):
            if np.isfinite(end):
                normals = {normal(other): sympy.Integer(sign * (other == c)) for other in space}
                yield _Face(c.name, sign * (end - c), normals | {c: sympy.Float(end)}, c, rows(None, **{c.name: end}))
    for disc in (shape for shape in region.shapes if isinstance(shape, Disc)):
        offsets = [c - float(middle) for c, middle in zip(space, disc.center, strict=False)]
        squared, sign = sum(offset**2 for offset in offsets), 1 if disc is region.outline else -1
        # Inside, the true distance has a kink at the centre.
        distance = (disc.radius**2 - squared) / (2 * disc.radius) if sign > 0 else sympy.sqrt(squared) - disc.radius
        normals = {normal(c): sign * offset / disc.radius for c, offset in zip(space, offsets, strict=False)}
        yield _Face("discs", distance, dict.fromkeys(map(normal, space), sympy.S.Zero) | normals, space[0], rows(disc))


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

    def _initially(self, expression: Any, face: _Face) -> Any:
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

    def _coefficient(self, slot: Slot, face: _Face, sign: int) -> Any:
        """`sign` times a slot's factor in an equation u_t + … = 0 of diffusion, if that is positive on the face."""
        rate = Slot(slot.field, (self._time,))
        for own in map(slopes, self._problem.residuals):
            if rate in own and slot in own and all(len(s.along) <= 2 and s.along.count(self._time) < 2 for s in own):
                coefficient = self._initially(sign * self._direction * own[slot] / own[rate], face)
                if (self._values(coefficient, face.rows) > 0).all():
                    return coefficient
        return None

    def _width(self, field: Any, face: _Face) -> Any:
        """2√(Dt), or None if the field does not diffuse. It starts just above 0, so that the start is defined."""
        if (diffusivity := self._coefficient(Slot(field, (face.across, face.across)), face, -1)) is None:
            return None
        least = _SOFTENING * self._region.lengths[self._region.axis(face.across.name)]
        return sympy.sqrt(4 * diffusivity * self._elapsed + float(least) ** 2)

    def _matters(self, field: Any, jump: Any, face: _Face, in_slope: bool) -> bool:
        inside = self._region.interior(32, "sobol", np.random.default_rng(0))
        typical = np.abs(self._values(self.initial[field], np.hstack([inside, inside]))).max()
        sizes = np.abs(self._values(jump, face.rows))
        length = self._region.lengths[self._region.axis(face.across.name)] if in_slope else 1
        return bool(np.isfinite(sizes).all() and sizes.max() * length > _NO_JUMP * typical)

    def _residual(self, field: Any, face: _Face) -> Any:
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

    def jump(self, field: Any, face: _Face) -> tuple[bool, Any, Any] | None:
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

    def seam(self, field: Any, low: _Face, high: _Face) -> Any:
        """Where the two ends of a periodic range meet: the start's jump and kink, spreading. Exactly periodic."""
        if not low.is_in_the_domain or (width := self._width(field, low)) is None:
            return sympy.S.Zero
        length = float(np.ptp(low.across.numbers))
        angle = np.pi * low.distance / length
        z = length / np.pi * sympy.sin(angle) / width
        shapes = {
            Slot(field, ()): sympy.cos(angle) * sympy.erf(z),
            Slot(field, (low.across,)): width * (z * sympy.erf(z) + sympy.exp(-(z**2)) / np.sqrt(np.pi)),
        }
        total = sympy.S.Zero
        for slot, shape in shapes.items():
            jump = self._initially(slot.symbol, low) - self._initially(slot.symbol, high)
            total += jump / 2 * shape if self._matters(field, jump, low, bool(slot.along)) else 0
        return total * sympy.exp(-(self._coefficient(Slot(field, ()), low, 1) or 0) * self._elapsed)


def _joined(jumps: list[tuple[_Face, bool, Any, Any]]) -> Any:
    """Where faces with the same jump in value meet, the solution is a product, not a sum."""
    total, by_jump = sympy.S.Zero, defaultdict[Any, dict[str, Any]](dict)
    for face, is_value, jump, shape in jumps:
        if is_value:
            by_jump[jump][face.group] = by_jump[jump].get(face.group, 0) + shape
        else:
            total += jump * shape
    return total + sum(jump * (1 - sympy.Mul(*(1 - s for s in own.values()))) for jump, own in by_jump.items())


@lru_cache(maxsize=32)
def corner_parts(problem: Problem) -> dict[Any, Any]:
    """By field. Empty if the problem has no such corner."""
    if problem.region.time is None or not problem.region.space:
        return {}
    deriver = _Deriver(problem)
    faces, parts = list(_faces(problem, deriver.start)), {}
    for field in (f for f in deriver.initial if f not in problem.singular and f not in problem.known_parts):
        part = _joined([(face, *found) for face in faces if (found := deriver.jump(field, face))])
        rings = {own.location.periodic for _, own in problem.conditions() if field in own.residuals}
        for name in sorted({face.group for face in faces if face.group in rings}):
            seam = deriver.seam(field, *(face for face in faces if face.group == name))
            # Along another periodic range, the seam itself might not join up.
            part += seam if {str(symbol) for symbol in seam.free_symbols} & rings == {name} else 0
        if part != 0:
            parts[field] = part
    return parts


@lru_cache(maxsize=32)
def with_corners(problem: Problem) -> Problem:
    """The same problem, with its corners among the parts that are known."""
    other = copy.copy(problem)
    other.known_parts = problem.known_parts | corner_parts(problem)
    return other
