"""The singular part of a steady field in a plane whose prescribed value jumps along the boundary.

Close to such a point the solution is the jump times θ/ω, where θ is the angle around the point and ω that of the
domain there. The angle must break somewhere, so only points that have the whole domain on one side are covered.
"""

from collections.abc import Iterator

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, is_linear, slopes, without_fields
from dbpinn_core.symbolic.symbols import Field, is_trained

_SCAN = 2 * np.pi * (np.arange(257) + 0.37) / 256
_HALVINGS = 44
_NO_JUMP = 1e-5
_MOST_JUMPS = 16
_ALONG = 1e-5
"""How far from a jump the boundary's direction is taken."""
_OUTSIDE = 1e-9
"""How far out of the domain the angle's centre is moved."""


class _Rim:
    """The outer boundary as seen from its middle, and what it prescribes for one field."""

    def __init__(self, problem: Statement, field: Field) -> None:
        self._region, self._constants = problem.region, problem.defaults
        self._outline = self._region.outline or self._region.box()
        self.middle = np.clip(self._outline.bounds, self._region.low, self._region.high).mean(axis=0)
        value = Slot(field, ())
        self.prescribed = [
            (condition.location, data)
            for condition in problem.located_conditions
            for residual in condition.residuals
            if not residual.has(sympy.Integral) and set(slopes(residual)) == {value} and is_linear(residual)
            if not is_trained(data := -without_fields(residual) / slopes(residual)[value])
        ]

    def rows(self, angles: Array) -> Array:
        """The points in these directions, each with its direction in place of a normal."""
        region, rays = self._region, np.column_stack([np.cos(angles), np.sin(angles)])
        inside, outside = np.zeros((len(angles), 1)), np.full((len(angles), 1), 2.0)
        for _ in range(52):
            points = self.middle + (reach := (inside + outside) / 2) * rays * region.lengths
            is_in = (self._outline.contains(points) & region.box().contains(points))[:, None]
            inside, outside = np.where(is_in, reach, inside), np.where(is_in, outside, reach)
        return np.hstack([self.middle + inside * rays * region.lengths, rays])

    def values(self, angles: Array) -> tuple[Array, Array]:
        """The value in each direction, NaN where none is prescribed, and the number of its condition."""
        rows, values, numbers = self.rows(angles), np.full(len(angles), np.nan), np.zeros(len(angles), dtype=int)
        for number, (location, data) in enumerate(self.prescribed):
            is_covered = location.covers(self._region, rows)
            values[is_covered] = evaluate(
                [data.xreplace(self._constants)], self._region.symbols, rows[is_covered], limits=False
            )[0]
            numbers[is_covered] = number
        return values, numbers

    def jumps(self) -> Iterator[tuple[Array, Expr]]:
        """For each jump, the directions just before and just after it, and its size."""
        values = self.values(_SCAN)[0]
        least = _NO_JUMP * np.abs(np.nan_to_num(values)).max()
        sides, at_sides = np.stack([_SCAN[:-1], _SCAN[1:]]), np.stack([values[:-1], values[1:]])
        for _ in range(_HALVINGS):
            differs = np.abs(at_sides[1] - at_sides[0]) > least
            sides, at_sides = sides[:, differs], at_sides[:, differs]
            middle = 0.49 * sides[0] + 0.51 * sides[1]  # Off centre, since a jump often lies at a round angle.
            at_middle = self.values(middle)[0]
            nearer = np.abs(at_sides - at_middle).argmin(axis=0), np.arange(len(middle))
            sides[nearer], at_sides[nearer] = middle, at_middle
        if sides.shape[1] > _MOST_JUMPS:
            return
        for angles in sides.T:
            before, after = (
                self.prescribed[number][1].xreplace(dict(zip(self._region.symbols, map(sympy.Float, row), strict=True)))
                for number, row in zip(self.values(angles)[1], self.rows(angles), strict=True)
            )
            yield angles, after - before


def _stretch(problem: Statement, field: Field, point: Array) -> Array | None:
    """The factors of the coordinates that make the field's equation Laplace's there. None if there are none."""
    coordinates, constants = problem.region.coordinates, problem.defaults
    second = [Slot(field, (c, c)) for c in coordinates]
    for coefficients in map(slopes, problem.residuals):
        if {slot for slot in coefficients if len(slot.along) > (slot.field == field)} == set(second):
            ratio = sympy.cancel(coefficients[second[0]] / coefficients[second[1]]).xreplace(constants)
            if not is_trained(ratio) and ratio.free_symbols <= set(coordinates):
                found = evaluate([ratio], coordinates, point[None])[0, 0]
                return np.array([1, np.sqrt(found)]) if 0 < found < np.inf else None
    return None


def _share_of_wedge(problem: Statement, field: Field, rim: _Rim, angles: Array) -> Expr:
    """θ/ω, which grows by 1 from the boundary before the jump to that after it. Zero where that is not possible."""
    region = problem.region
    point, other = rim.rows(angles)[:, :2]
    for ends in (region.low, region.high):  # Two faces both count as covering what is this close to their corner.
        point = np.where(np.abs(point - ends) < 3 * region.slack, ends, point)
    if (np.abs(point - other) > 6 * region.slack).any() or (stretch := _stretch(problem, field, point)) is None:
        return sympy.S.Zero
    far, near = (rim.rows(angles + steps * _ALONG * np.array([-1, 1]))[:, :2] for steps in (2, 1))
    before, after = (edge / np.linalg.norm(edge) for edge in (far - near) * stretch)
    sideways = (after - before) / np.linalg.norm(after - before)
    inwards = np.array([-sideways[1], sideways[0]])  # The rim is walked anticlockwise.
    depths = (rim.rows(_SCAN)[:, :2] - point) * stretch @ inwards
    if depths.min() < -1e-4 * depths.max() or depths.max() <= 0:
        return sympy.S.Zero
    offsets = np.array([c - float(at) for c, at in zip(region.coordinates, point, strict=True)]) * stretch
    angle = sympy.atan2(offsets @ sideways, offsets @ inwards + _OUTSIDE * depths.max())
    return angle / float(2 * np.arctan2(after @ sideways, after @ inwards))


def wedge_parts(problem: Statement) -> Iterator[tuple[Field, Expr]]:
    region = problem.region
    is_plane = len(region.names) == len(region.space) == 2 and region.is_finite
    if not is_plane or any(condition.location.periodic for condition in problem.located_conditions):
        return
    for field in problem.fields:
        rim = _Rim(problem, field)
        jumps = rim.jumps() if rim.prescribed else ()
        yield field, sympy.Add(*(jump * _share_of_wedge(problem, field, rim, angles) for angles, jump in jumps))
