"""How fast the solution is expected to change along each coordinate, from the problem's data."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.magnitudes import Magnitudes, rms
from dbpinn_core.pde.scaling.scales import UNSCALED, Scales
from dbpinn_core.support.arrays import Array

_LINES = 16
_NODES = 256
_PER_HOLE = 0.8
"""The magnification is this, over the share of the range that a hole takes."""
_LARGEST_MAGNIFICATION = 4


def _rounded(rate: float) -> float:
    """To π times a power of √2, so that rounding in the data cannot change it."""
    return math.pi * 2 ** (round(2 * math.log2(max(rate / math.pi, 1))) / 2)


def rates_of_data(magnitudes: Magnitudes, axes: Iterable[int], region: Region, scales: Scales) -> dict[str, float]:
    """Along each axis, the size of the drive over that of its integral. For sin(kξ), that is k."""
    rates = {}
    drive_holds = magnitudes.expression.xreplace({s.symbol: 0 for s in magnitudes.slots if s.along}).free_symbols
    for axis in (axis for axis in axes if region.coordinates[axis] in drive_holds):
        rows = np.repeat(magnitudes.sides[0][:_LINES], _NODES, axis=0)
        rows[:, axis] = np.tile(region.spans[axis].from_unit((np.arange(_NODES) + 0.5) / _NODES), len(rows) // _NODES)
        values = np.where(region.touches(rows[:, : len(region.names)]), magnitudes.drive(scales, rows), 0)
        values = np.nan_to_num(values, posinf=0, neginf=0).reshape(-1, _NODES)
        integrals = values.cumsum(axis=1) / _NODES
        if size := rms((integrals - integrals.mean(axis=1, keepdims=True)).ravel()):
            rates[region.names[axis]] = _rounded(rms(values.ravel()) / size)
    return rates


def rate_of_oscillation(equations: Sequence[Magnitudes], region: Region, rates: Mapping[str, float]) -> float:
    """The rate in time at which a second derivative balances its field's other terms: a spring's frequency."""
    found = [math.pi]
    for equation in equations:
        sizes = np.median(equation.terms(UNSCALED, {**rates, region.time.name: 1.0}), axis=1)
        for slot, size in zip(equation.slots, sizes, strict=True):
            if (order := slot.along.count(region.time)) > 1 and size > 0:
                pairs = zip(equation.slots, equation.slopes, sizes, strict=True)
                rest = [
                    s
                    for o, slope, s in pairs
                    if o.field == slot.field and region.time not in o.along and not equation.holds_fields(slope)
                ]
                found.append((max(rest, default=0) / size) ** (1 / order))
    return _rounded(max(found))


def magnification(region: Region) -> Array:
    """For each coordinate, the factor on the network's standardised input.

    Beside a small hole the solution changes over the hole's size, not the domain's. A network that starts as smooth
    as the domain settles on a smooth wrong answer that ignores the hole.
    """
    factors = np.ones(len(region.names))
    for piece in (piece for shape in region.shapes for piece in shape.pieces()):
        for axis, ends in zip(region.axes(piece), piece.bounds.T, strict=True):
            factors[axis] = max(
                factors[axis],
                _PER_HOLE
                / np.ptp(region.spans[axis].to_unit(np.clip(ends, region.low[axis], region.high[axis]))).clip(1e-9),
            )
    return np.minimum(factors, _LARGEST_MAGNIFICATION)
