"""What a window of time is trained on: its points, its start, and its scales."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from dbpinn_core.definition.interfaces import Interface
from dbpinn_core.definition.locations import Location
from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.region import Region
from dbpinn_core.loss.form import Form
from dbpinn_core.loss.model import Model
from dbpinn_core.loss.points import Points, PointSet
from dbpinn_core.scaling.layers import training_region
from dbpinn_core.scaling.magnitudes import Magnitudes, rms
from dbpinn_core.scaling.window import Window
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array

Earlier = Callable[[Sequence[Any], Array, Sequence[Any]], Array]
"""From expressions, rows and the rows' symbols to the values that the window before gives."""
_INSET = 1e-9
"""Points stay this share of a window away from its ends, where a step function is neither 0 nor 1."""
_SMALLEST_SIZE, _FASTEST_SHRINKING, _ROWS = 1e-4, 0.25, 256
_LARGEST_ENLARGEMENT, _MOST_ENLARGEMENTS = 4.0, 40


def values_from(model: Model) -> Earlier:
    return lambda expressions, rows, given: model.evaluator(expressions, rows, given)()


class WindowPoints(Points):
    """Each initial condition becomes: its left side less its right side is what the window before ended with."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        ends: tuple[float, float],
        earlier: Earlier | None,
        fresh: bool = False,
    ) -> None:
        self._start, (first, last) = ends[0], sorted(ends)
        inset = max(_INSET * (last - first), 2 * float(np.spacing(max(abs(first), abs(last)))))
        self._part = training_region(problem, settings).during(first + inset, last - inset)
        self._time = problem.region.time
        self._axis = problem.region.axis(self._time.name)
        super().__init__(problem, settings, fresh=fresh)
        self.starts = [own for own in self.sets if (own.sides[0][:, self._axis] == self._start).all()]
        for own in self.starts:
            self._carry_over(own, earlier)

    def _carry_over(self, own: PointSet, earlier: Earlier | None) -> None:
        rows, count = own.sides[0], len(own.residuals)
        values = earlier(own.residuals, rows, own.given) if earlier else np.zeros((count, len(rows)))
        carried = [sympy.Symbol(f"carried {number}", real=True) for number in range(count)]
        own.residuals = [residual - value for residual, value in zip(own.residuals, carried, strict=True)]
        own.given, own.sides = (*own.given, *carried), [np.hstack([rows, values.T])]

    def _covered(self) -> Region:
        return self._part

    def _surfaces(self) -> Sequence[Interface]:
        in_space = [
            replace(own, region=self._part) for own in super()._surfaces() if own.level.free_symbols != {self._time}
        ]
        return [own for own in in_space if len(own.sides(1, np.random.default_rng(0))[0])]

    def _sides(self, location: Location, count: int, kind: str, rng: np.random.Generator) -> list[Array]:
        if self._time.name in dict(location.fixed):
            sides = super()._sides(location, count, kind, rng)
            sides[0][:, self._axis] = self._start
            return sides
        if location.restriction.has(self._time) and not len(location.sample(self._part, 8, "sobol", rng)):
            return [np.empty((0, len(self._part.symbols)))]
        return location.sides(self._part, count, kind, rng, balanced=True)


def _from_the_state(form: Form, points: WindowPoints, ends: tuple[float, float], before: Model) -> Window:
    """A field's offset is its midrange at the start. Its size is its half range there, or how far it will move."""
    assert form.scaled is not None
    region, known = form.region, dict(form.scaled.chart.known)
    rows = points.sets[0].sides[0][:_ROWS].copy()
    rows[:, region.axis(region.time.name)] = ends[0]
    learned = [field - known.get(field, 0) for field in form.fields]
    values, speeds = np.split(before.evaluator([*learned, *(own.diff(region.time) for own in learned)], rows)(), 2)
    offsets, sizes = {}, {}
    for field, own, speed in zip(form.fields, values, speeds, strict=True):
        least = _SMALLEST_SIZE * form.scaled.scales.size(field)
        if len(region.names) > 1:
            least = max(least, _FASTEST_SHRINKING * before.form.scales.size(field))
        offsets[field.name] = float(own.max() + own.min()) / 2
        sizes[field.name] = float(max(np.ptp(own) / 2, rms(speed) * abs(ends[1] - ends[0]) / math.pi, least))
    return Window(*ends, offsets, sizes)


def _meet_the_drive(form: Form, window: Window, sizes: Magnitudes) -> None:
    """Enlarge the residual's field of the highest order in time, until its largest term can balance what drives it.

    It grows in steps, since a term that is not linear may catch up long before the linear ones would.
    """
    time = form.region.time
    field = max(sizes.slots, key=lambda slot: slot.along.count(time)).field
    drive, own = rms(sizes.drive(window.scales(form.scales, time))), [slot.field == field for slot in sizes.slots]
    for _ in range(_MOST_ENLARGEMENTS):
        terms = np.median(sizes.terms(window.scales(form.scales, time)), axis=1)
        # In space, another field may do the balancing, as the pressure does for gravity.
        largest = terms.max() if len(form.region.names) > 1 else terms[own].max()
        if not (drive > 1.01 * largest and terms[own].max() > 0):
            return
        window.sizes[field.name] *= min(float(drive / terms[own].max()), _LARGEST_ENLARGEMENT)


def scaled_window(form: Form, points: WindowPoints, ends: tuple[float, float], before: Model | None) -> Window:
    """`form` is that of the whole span, and `before` the window that this one starts from."""
    whole = form.scales
    if before is None:
        share = 1 if len(form.region.names) > 1 else _SMALLEST_SIZE  # Without space, the drives decide.
        offsets = {field.name: whole.offsets.get(field.name, 0.0) for field in form.fields}
        window = Window(*ends, offsets, {field.name: share * whole.size(field) for field in form.fields})
    else:
        window = _from_the_state(form, points, ends, before)
    for own in (own for own in points.sets if not own.averaged):
        for residual in own.residuals:
            _meet_the_drive(form, window, form.magnitudes(residual, own.given, [side[:_ROWS] for side in own.sides]))
    return window
