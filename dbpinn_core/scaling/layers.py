"""Boundary layers: where an equation lets the solution fall off from a face far faster than across the domain.

With its coefficients frozen on the face, the equation has solutions e^(λx). One that decays inwards at a high
rate is a layer of the thickness 1/|λ|.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.region import Region
from dbpinn_core.scaling.finding import chart_of, find_scales
from dbpinn_core.scaling.magnitudes import Magnitudes
from dbpinn_core.scaling.scales import Scales
from dbpinn_core.settings.trial import Settings

_THIN = 40
"""Layers are stretched if the domain is at least so many times as long as they are thick."""
_MARGIN, _FACE_POINTS = 2, 16


def _decay_rate(own: Magnitudes, scales: Scales, region: Region, across: Any, inwards: int, level: int) -> float:
    """The median on the face, in units of the range. The fields lie `level` sizes from their offsets."""
    order = {slot: slot.along.count(across) for slot in own.slots}
    if max(order.values()) < 2:
        return 0.0
    field = max(own.slots, key=order.__getitem__).field
    state = [0 if slot.along else scales.offset(slot) + level * scales.size(slot.field) for slot in own.slots]
    polynomials = np.zeros((len(own.sides[0]), max(order.values()) + 1), dtype=complex)
    for slot, slopes in zip(own.slots, own.at(own.slopes, own.sides[0], state), strict=True):
        if slot.field == field:  # It is taken to grow over the span of time, and to be half a wave along the face.
            factor = math.prod(math.pi if c == region.time else 1j * math.pi for c in slot.along if c != across)
            polynomials[:, -1 - order[slot]] += factor * np.where(np.isfinite(slopes), slopes, np.nan)
    roots = [np.roots(polynomial) for polynomial in polynomials if np.isfinite(polynomial).all()]
    rates = [max((abs(r) for r in row if -inwards * r.real > abs(r.imag) / 2), default=0) for row in roots]
    return float(np.median(rates)) if rates else 0.0


@lru_cache(maxsize=32)
def _layered(problem: Problem, given: tuple[tuple[str, float], ...]) -> Region:
    region, parameters = problem.region, dict(given)
    chart, scales = chart_of(problem, parameters, False), find_scales(problem, parameters)
    equations = [residual.xreplace(problem.values_of_parameters(parameters)) for residual in problem.residuals]
    periodic = {condition.location.periodic for _, condition in problem.conditions()}
    # In time, a nonlinear equation mostly makes fronts, which do not stay at a face.
    levels = [0] if region.time is not None else [-1, 0, 1]

    def thickness(axis: int, end: float, inwards: int) -> float:
        rows = region.interior(_FACE_POINTS, "sobol", np.random.default_rng(0))
        rows[:, axis] = end
        sized = [Magnitudes(chart, equation, region.coordinates, [rows]) for equation in equations]
        across = region.coordinates[axis]
        rate = max(_decay_rate(own, scales, region, across, inwards, level) for own in sized for level in levels)
        return float(region.lengths[axis] * (float(f"{_MARGIN / rate:.2g}") if rate > _THIN else 1))

    layers: dict[str, tuple[float, float]] = {}
    for axis in region.space if region.outline is None else ():
        span, name = region.spans[axis], region.names[axis]
        if span.is_finite and name not in periodic:
            both = thickness(axis, span.low, 1), thickness(axis, span.high, -1)
            layers |= {name: both} if min(both) < span.length else {}
    return Region.decode(region.encode(), region.stretches, layers) if layers else region


def layered(problem: Problem, parameters: Mapping[str, float]) -> Region:
    """The problem's region, with its coordinates stretched in its thin layers."""
    return _layered(problem, tuple(sorted(parameters.items())))


def training_region(problem: Problem, settings: Settings) -> Region:
    return layered(problem, settings.parameters) if settings.stretch_layers else problem.region
