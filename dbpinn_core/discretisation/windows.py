"""What a window of time is trained on: its points, its start, and its scales."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.points import Points
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.magnitudes import Magnitudes, rms
from dbpinn_core.pde.scaling.window import Window
from dbpinn_core.pde.singularities.interfaces import Interface
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array

Earlier = Callable[[Sequence[Expr], Array, Sequence[Symbol]], Array]
"""From expressions, rows and the rows' symbols to the values that the window before gives."""
_INSET = 1e-9
"""Points stay this share of a window away from its ends, where a step function is neither 0 nor 1."""
_SMALLEST_SIZE = 1e-4
"""A field's size in a window is at least this share of its size over the whole span."""
_FASTEST_SHRINKING = 0.25
"""With space, it is also at least this share of its size in the window before."""
_ROWS = 256
_LARGEST_ENLARGEMENT = 4.0
_MOST_ENLARGEMENTS = 40


def values_from(model: Model) -> Earlier:
    """Return the function through which the next window reads this model's values."""
    return lambda expressions, rows, given: model.evaluator(expressions, rows, given)()


class WindowPoints(Points):
    """Each initial condition becomes: its left side less its right side is what the window before ended with."""

    def __init__(
        self,
        problem: BoundProblem,
        form: Formulation,
        settings: Settings,
        ends: tuple[float, float],
        earlier: Earlier | None,
        fresh: bool = False,
    ) -> None:
        self._start, (first, last) = ends[0], sorted(ends)
        inset = max(_INSET * (last - first), 2 * float(np.spacing(max(abs(first), abs(last)))))
        self._part = form.region.during(first + inset, last - inset)
        self._time = problem.region.time
        self._axis = problem.region.axis(self._time.name)
        super().__init__(problem, form, settings, fresh=fresh)
        self.starts = [point_set for point_set in self.sets if (point_set.sides[0][:, self._axis] == self._start).all()]
        for point_set in self.starts:
            self._carry_over(point_set, earlier)

    def _carry_over(self, point_set: PointSet, earlier: Earlier | None) -> None:
        rows, count = point_set.sides[0], len(point_set.residuals)
        values = earlier(point_set.residuals, rows, point_set.given) if earlier else np.zeros((count, len(rows)))
        carried = [sympy.Symbol(f"carried {number}", real=True) for number in range(count)]
        point_set.residuals = [residual - value for residual, value in zip(point_set.residuals, carried, strict=True)]
        point_set.given, point_set.sides = (*point_set.given, *carried), [np.hstack([rows, values.T])]

    def covered(self) -> Region:
        return self._part

    def _surfaces(self) -> Sequence[Interface]:
        in_space = [replace(surface, region=self._part) for surface in super()._surfaces()]
        return [surface for surface in in_space if len(surface.sides(1, np.random.default_rng(0))[0])]

    def _sides(self, location: Location, count: int, kind: str, rng: np.random.Generator) -> list[Array]:
        if self._time.name in dict(location.fixed):
            sides = super()._sides(location, count, kind, rng)
            sides[0][:, self._axis] = self._start
            return sides
        if location.restriction.has(self._time) and not len(location.sample(self._part, 8, "sobol", rng)):
            return [np.empty((0, len(self._part.symbols)))]
        return location.sides(self._part, count, kind, rng, balanced=True)


def _from_the_state(form: Formulation, points: WindowPoints, ends: tuple[float, float], before: Model) -> Window:
    """A field's offset is its midrange at the start. Its size is how far it lies from that, or how far it will move."""
    region, known = form.region, dict(form.chart.known)
    rows = points.sets[0].sides[0][:_ROWS].copy()
    rows[:, region.axis(region.time.name)] = ends[0]
    learned = [field - known.get(field, 0) for field in form.fields]
    values, speeds = np.split(
        before.evaluator([*learned, *(output.diff(region.time) for output in learned)], rows)(), 2
    )
    offsets, sizes = {}, {}
    for field, at_start, speed in zip(form.fields, values, speeds, strict=True):
        least = _SMALLEST_SIZE * form.whole.scales.size(field)
        if len(region.names) > 1:
            least = max(least, _FASTEST_SHRINKING * before.form.scales.size(field))
        if before.settings.keep_zero:
            offset, spread = 0.0, np.abs(at_start).max()
        else:
            offset, spread = float(at_start.max() + at_start.min()) / 2, np.ptp(at_start) / 2
        offsets[field.name] = offset
        sizes[field.name] = float(max(spread, rms(speed) * abs(ends[1] - ends[0]) / math.pi, least))
    return Window(*ends, offsets, sizes)


def _meet_the_drive(form: Formulation, window: Window, sizes: Magnitudes) -> None:
    """Enlarge the residual's field of the highest order in time, until its largest term can balance what drives it.

    It grows in steps, since a term that is not linear may catch up long before the linear ones would.
    """
    time = form.region.time
    field = max(sizes.slots, key=lambda slot: slot.along.count(time)).field
    drive, is_of_field = (
        rms(sizes.drive(window.scales(form.scales, time))),
        [slot.field == field for slot in sizes.slots],
    )
    for _ in range(_MOST_ENLARGEMENTS):
        terms = np.median(sizes.terms(window.scales(form.scales, time)), axis=1)
        # In space, another field may do the balancing, as the pressure does for gravity.
        largest = terms.max() if len(form.region.names) > 1 else terms[is_of_field].max()
        if not (drive > 1.01 * largest and terms[is_of_field].max() > 0):
            return
        window.sizes[field.name] *= min(float(drive / terms[is_of_field].max()), _LARGEST_ENLARGEMENT)


def scaled_window(form: Formulation, points: WindowPoints, ends: tuple[float, float], before: Model | None) -> Window:
    """`form` is that of the whole span, and `before` the window that this one starts from."""
    whole = form.scales
    if before is None:
        share = 1 if len(form.region.names) > 1 else _SMALLEST_SIZE  # Without space, the drives decide.
        offsets = {field.name: whole.offsets.get(field.name, 0.0) for field in form.fields}
        window = Window(*ends, offsets, {field.name: share * whole.size(field) for field in form.fields})
    else:
        window = _from_the_state(form, points, ends, before)
    for point_set in (point_set for point_set in points.sets if not point_set.averaged):
        for residual in point_set.residuals:
            _meet_the_drive(
                form, window, form.magnitudes(residual, point_set.given, [side[:_ROWS] for side in point_set.sides])
            )
    return window
