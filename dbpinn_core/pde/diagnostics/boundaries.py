"""Whether each part of the boundary has the conditions that it needs.

A system of order n across the boundary needs n/2 conditions at each point of it. It needs none on an axis or
wherever else its highest derivative loses its coefficient, none where a flow leaves, and none at infinity.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dbpinn_core.pde.diagnostics.subject import Subject, counted, listed
from dbpinn_core.pde.geometry.locations import boundary
from dbpinn_core.pde.statement.extents import confined_fields
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot, slopes

_POINTS = 600
_OUTFLOW_PECLET = 10
"""From here on, what holds at an outflow changes the solution only in a thin layer."""
_SMALLEST_SHARE = 0.01


class Boundary:
    def __init__(self, subject: Subject) -> None:
        self._subject, self._region = subject, subject.region
        region = self._region
        self.rows = boundary().sample(region, _POINTS, "sobol", np.random.default_rng(1), balanced=True)
        self._points, self._normals = np.split(self.rows, 2, axis=1)
        self.counts = self._counts(self.rows)

    def _counts(self, rows: Array) -> Array:
        locations = [
            condition.location
            for condition in self._subject.conditions
            if condition.location and not condition.location.periodic
        ]
        covered = {location: location.covers(self._region, rows) for location in set(locations)}
        return np.asarray(sum((covered[location] for location in locations), np.zeros(len(rows), dtype=int)))

    def _order(self, slot: Slot, normal: Array) -> int:
        return sum(bool(normal[self._region.axis(c.name)]) for c in slot.along)

    @cached_property
    def freedom(self) -> Array:
        """At each point, the system's order across the boundary."""
        patterns, which = np.unique(self._normals != 0, axis=0, return_inverse=True)
        equations = [slopes(equation_part.residual) for equation_part in self._subject.equations]
        found = [
            self._subject.freedom([{s: self._order(s, n) for s in of_equation} for of_equation in equations])
            for n in patterns
        ]
        return np.asarray(np.array(found)[which.ravel()])

    def _inward(self, share: float) -> Array:
        return np.asarray(self._points - share * self._normals * self._region.lengths)

    def _degenerate(self) -> Array:
        """Where an equation's highest derivative across the boundary fades against its other terms."""
        found = np.zeros(len(self.rows), dtype=bool)
        for equation in self._subject.equations:
            near, far = (self._subject.magnitudes(equation, self._inward(share)) for share in (1e-6, 1e-3))
            orders = np.array([[self._order(slot, normal) for normal in self._normals] for slot in near.slots])
            highest = orders == orders.max(axis=0)
            close, further = (magnitudes.terms(self._subject.scales) for magnitudes in (near, far))
            with np.errstate(all="ignore"):
                fades = (close * highest).max(axis=0) / close.max(axis=0) < 0.1 * (further * highest).max(
                    axis=0
                ) / further.max(axis=0)
            found |= (fades | ((close * highest).max(axis=0) < 0.1 * (further * highest).max(axis=0))) & orders.any(
                axis=0
            )
        return found

    def _flow(self) -> tuple[Array, Array]:
        """Where a flow leaves much faster than anything diffuses, and where one enters with no diffusion at all."""
        subject, region, time = self._subject, self._region, self._region.time
        leaves, enters = np.zeros((2, len(self.rows)), dtype=bool)
        for equation in subject.equations:
            magnitudes = subject.magnitudes(equation, self._inward(1e-6))
            values = magnitudes.at(
                magnitudes.slopes, magnitudes.sides[0], [subject.scales.offset(slot) for slot in magnitudes.slots]
            )
            coefficient = dict(zip(magnitudes.slots, np.nan_to_num(values), strict=True))
            direction = self._normals / region.lengths
            direction /= np.linalg.norm(direction, axis=1, keepdims=True)
            for field in magnitudes.fields:
                first, second = (
                    sum(
                        coefficient.get(Slot(field, (region.coordinates[a],) * n), 0) * direction[:, a] ** n
                        for a in region.space
                    )
                    for n in (1, 2)
                )
                leaves |= first * second < -_OUTFLOW_PECLET * second**2
                if len(subject.problem.fields) == 1 and subject.order_of(field, time) == 1:
                    forwards = any(c.location and c.location.is_initial(region) for c in subject.conditions)
                    speed = first * np.sign(coefficient.get(Slot(field, (time,)), 0)) * (1 if forwards else -1)
                    enters |= (speed < -1e-4 * np.abs(speed).max()) & (self.freedom == 1)
        return leaves, enters

    def _opposite(self) -> tuple[Array, Array]:
        """Which points lie on a face of the box with another face across, and the conditions there."""
        region, along = self._region, np.abs(self._normals) == 1
        mirrored = np.where(along, np.where(self._normals > 0, region.low, region.high), self._points)
        on_face = (along & (np.minimum(self._points - region.low, region.high - self._points) <= region.slack)).any(
            axis=1
        )
        return on_face & region.touches(mirrored), self._counts(np.hstack([mirrored, -self._normals]))

    def _on_axes(self, axes: list[int]) -> Array:
        ends = np.minimum(self._points - self._region.low, self._region.high - self._points) <= self._region.slack
        return np.asarray((ends & (self._normals != 0))[:, axes].any(axis=1))

    @cached_property
    def _excused(self) -> Array:
        region, conditions = self._region, self._subject.conditions
        periodic = [region.axis(c.location.periodic) for c in conditions if c.location and c.location.periodic]
        at_infinity = (
            (np.abs(self._normals) == 1)
            & np.isinf(
                [np.where(n > 0, s.ends[1], s.ends[0]) for s, n in zip(region.spans, self._normals.T, strict=True)]
            ).T
        ).any(axis=1)
        return np.asarray(self._on_axes(periodic) | at_infinity | self._degenerate())

    def _pressure_given(self) -> Array:
        """An outlet is often given a pressure alone: a field that has no second derivative, where another has one."""
        subject, region = self._subject, self._region
        orders = {
            f: max(subject.order_of(f, region.coordinates[a]) for a in region.space) for f in subject.problem.fields
        }
        found = np.zeros(len(self.rows), dtype=bool)
        if max(orders.values()) < 2:
            return found
        for condition in subject.conditions:
            if condition.location and all(orders[slot.field] < 2 for slot in slopes(condition.residual)):
                found |= condition.location.covers(region, self.rows)
        return found

    def lacking(self) -> tuple[Array, Array]:
        """Which points have too few conditions, and how many each needs."""
        (leaves, enters), (paired, across) = self._flow(), self._opposite()
        needed = np.maximum(self.freedom // 2, enters)
        short = (self.counts < needed) & ~(paired & (self.counts + across >= self.freedom) & ~enters)
        # An odd order leaves open which side takes the extra condition, so only the sum can be judged.
        is_decided = self._region.time is not None and len(self._subject.problem.fields) == 1
        odd = paired & (self.freedom % 2 == 1) & (self.counts + across < self.freedom) & (self.counts <= across)
        odd &= ~(is_decided & (self.freedom == 1))
        excused_sides = [self._normals[self._excused], -self._normals[self._excused]]
        odd &= ~(self._normals @ np.vstack(excused_sides).T > 0.999).any(axis=1)
        return (short | odd) & ~(self._excused | leaves | self._pressure_given()), needed + (odd & ~short)

    def surplus(self) -> bool:
        paired, across = self._opposite()
        return bool(np.where(paired, self.counts + across > self.freedom, 2 * self.counts > self.freedom + 1).any())

    def names(self, chosen: Array) -> list[str]:
        """The faces and shapes that these points lie on."""
        region, names = self._region, []
        for axis in region.space:
            for sign, end in ((-1, region.low[axis]), (1, region.high[axis])):
                on_face = (self._normals[:, axis] == sign) & (np.abs(self._points[:, axis] - end) <= region.slack[axis])
                if (is_missing := chosen & on_face).sum() > _SMALLEST_SHARE * on_face.sum() + 1:
                    names.append(
                        ("" if is_missing.sum() == on_face.sum() else "a part of ") + f"{region.names[axis]}={end:.10g}"
                    )
                chosen = chosen & ~on_face
        if chosen.sum() > 2:
            point = ", ".join(f"{region.names[a]}={self._points[chosen][0, a]:.4g}" for a in region.space)
            names.append(f"the surface through {point}")
        return names


def inner_conditions(subject: Subject) -> list[Surveyed]:
    """Those that hold inside the domain in space, as a value at a sensor does."""
    region = subject.region
    fixed_in_space = [
        c for c in subject.conditions if c.location and any(region.axis(n) in region.space for n, _ in c.location.fixed)
    ]
    return [condition for condition in fixed_in_space if np.isnan(condition.rows[:, len(region.names) :]).all()]


def warnings_about_the_boundary(subject: Subject) -> Iterator[str]:
    region = subject.region
    if not region.space or not subject.can_count_conditions or confined_fields(subject.problem):
        return
    if len(region.space) == 1 and (inner_conditions(subject) or subject.integrals):
        at_points = {
            (condition.location, condition.residual)
            for condition in subject.conditions
            if condition.location and not condition.location.is_initial(region)
        }
        if len(at_points) + len(subject.integrals) >= subject.freedom_along(region.coordinates[region.space[0]]):
            return
    edge = Boundary(subject)
    lacking, needed = edge.lacking()
    if names := edge.names(lacking):
        have, need = int(edge.counts[lacking].min()), int(needed[lacking].max())
        yield (
            f"The boundary at {listed(names)} needs {counted(need, 'condition')} and has {have or 'none'}, so many "
            "solutions fit. Add what holds there; an insulated or free edge is Eq(dn(u), 0)."
        )
