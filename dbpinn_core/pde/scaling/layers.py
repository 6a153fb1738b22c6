"""Boundary layers: where an equation lets the solution fall off from a face far faster than across the domain.

With its coefficients frozen on the face, the equation has solutions e^(λx). One that decays inwards at a high
rate is a layer of the thickness 1/|λ|.
"""

import math
from functools import lru_cache

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.finding import chart_of, find_scales
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.scaling.scales import Scales
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.symbols import Coordinate

_THIN = 40
"""Layers are stretched if the domain is at least so many times as long as they are thick."""
_MARGIN = 2
"""A layer is taken to be so many times as thick as its rate says."""
_FACE_POINTS = 16


def _decay_rate(
    magnitudes: Magnitudes, scales: Scales, region: Region, across: Coordinate, inwards: int, level: int
) -> float:
    """The median on the face, in units of the range. The fields lie `level` sizes from their offsets."""
    order = {slot: slot.along.count(across) for slot in magnitudes.slots}
    if max(order.values()) < 2:
        return 0.0
    field = max(magnitudes.slots, key=order.__getitem__).field
    state = [0 if slot.along else scales.offset(slot) + level * scales.size(slot.field) for slot in magnitudes.slots]
    polynomials = np.zeros((len(magnitudes.sides[0]), max(order.values()) + 1), dtype=complex)
    for slot, slopes in zip(
        magnitudes.slots, magnitudes.at(magnitudes.slopes, magnitudes.sides[0], state), strict=True
    ):
        if slot.field == field:  # It is taken to grow over the span of time, and to be half a wave along the face.
            factor = math.prod(math.pi if c == region.time else 1j * math.pi for c in slot.along if c != across)
            polynomials[:, -1 - order[slot]] += factor * np.where(np.isfinite(slopes), slopes, np.nan)
    roots = [np.roots(polynomial) for polynomial in polynomials if np.isfinite(polynomial).all()]
    rates = [max((abs(r) for r in row if -inwards * r.real > abs(r.imag) / 2), default=0) for row in roots]
    return float(np.median(rates)) if rates else 0.0


@lru_cache(maxsize=32)
def layered(problem: BoundProblem) -> Region:
    """The problem's region, with its coordinates stretched in its thin layers."""
    region, chart, scales = problem.region, chart_of(problem), find_scales(problem)
    # In time, a nonlinear equation mostly makes fronts, which do not stay at a face.
    levels = [0] if region.time is not None else [-1, 0, 1]

    def thickness(axis: int, end: float, inwards: int) -> float:
        rows = region.interior(_FACE_POINTS, "sobol", np.random.default_rng(0))
        rows[:, axis] = end
        sized = [Magnitudes(chart, equation, region.coordinates, [rows]) for equation in problem.residuals]
        across = region.coordinates[axis]
        rate = max(
            _decay_rate(magnitudes, scales, region, across, inwards, level) for magnitudes in sized for level in levels
        )
        return float(region.lengths[axis] * (float(f"{_MARGIN / rate:.2g}") if rate > _THIN else 1))

    layers: dict[str, tuple[float, float]] = {}
    for axis in walled_axes(problem):
        span = region.spans[axis]
        both = thickness(axis, span.low, 1), thickness(axis, span.high, -1)
        if min(both) < span.length:
            layers[region.names[axis]] = both
    return Region.decode(region.encode(), region.stretches, layers) if layers else region


def walled_axes(problem: BoundProblem) -> list[int]:
    """The coordinates of space that end at two faces of a box."""
    region = problem.region
    if region.outline is not None:
        return []
    periodic = {condition.location.periodic for condition in problem.located_conditions}
    return [axis for axis in region.space if region.spans[axis].is_finite and region.names[axis] not in periodic]


@lru_cache(maxsize=32)
def _with_layers_everywhere(problem: BoundProblem, share: float) -> Region:
    region = problem.region
    thicknesses = {region.names[axis]: share * region.spans[axis].length for axis in walled_axes(problem)}
    return Region.decode(region.encode(), region.stretches, {name: (d, d) for name, d in thicknesses.items()})


def training_region(problem: BoundProblem, settings: Settings) -> Region:
    if settings.layer_thickness:
        return _with_layers_everywhere(problem, settings.layer_thickness)
    return layered(problem) if settings.stretch_layers else problem.region
