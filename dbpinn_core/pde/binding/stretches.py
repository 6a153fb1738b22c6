"""The length on which an infinite range is mapped to a finite one, found from the problem's definition.

It is the largest of: the size of the holes; how far out the data still vary; and the distance at which an
equation's highest derivative along that coordinate balances its other terms.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import sympy
from sympy import Expr

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import slopes, without_fields

_DISTANCES = np.logspace(-18, 18, 1441)
_STILL_VARIES = 0.1


class _Ray:
    """Points at all distances from the origin along one axis. The other coordinates are at no special place."""

    def __init__(self, region: Region, axis: int, origin: float, direction: int) -> None:
        self.region, self.coordinate = region, region.coordinates[axis]
        self.distances = _DISTANCES[1e-9 * abs(origin) < _DISTANCES]
        anywhere = [span.origin + 0.37 * span.length * span.is_finite for span in region.spans]
        self.points = np.tile(anywhere, (len(self.distances), 1))
        self.points[:, axis] = origin + direction * self.distances

    def values(self, expression: Expr) -> Array:
        normals = np.ones_like(self.points)
        return np.asarray(evaluate([expression], self.region.symbols, np.hstack([self.points, normals]), False)[0])

    def reach(self, data: Expr) -> Iterator[float]:
        values = self.values(data)
        finite = np.isfinite(values)
        change = np.abs(values[finite] - values[finite][-1:])
        if change.size and change.max() > 0:
            last = np.flatnonzero(change > _STILL_VARIES * change.max())[-1]
            if last < len(change) - 80:  # It settles, and does not grow or swing for ever.
                yield float(self.distances[finite][last])

    def balance(self, residual: Expr, size: float) -> Iterator[float]:
        lengths = dict(zip(self.region.coordinates, self.region.lengths, strict=True))
        distance = sympy.Abs(self.coordinate - self.region.spans[self.region.axis(self.coordinate.name)].origin)
        lengths |= {c: distance for c, span in zip(lengths, self.region.spans, strict=True) if not span.is_finite}
        state = {slot.symbol: size / sympy.Mul(*(lengths[c] for c in slot.along)) for slot in slopes(residual)}
        orders = {slot: slot.along.count(self.coordinate) for slot in slopes(residual)}
        terms = {s: np.abs(self.values((slope * s.symbol).xreplace(state))) for s, slope in slopes(residual).items()}
        highest = max(orders.values(), default=0)
        top, rest = ([terms[s] for s in terms if (orders[s] == highest) == is_top] for is_top in (True, False))
        if not highest or not rest:
            return
        with np.errstate(all="ignore"):
            excess = np.log(np.max(top, axis=0) / np.max(rest, axis=0))
        crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
        if len(crossings) and np.nanmin(excess) < -3 < 3 < np.nanmax(excess):  # Else it has no length of its own.
            near = [crossings[0] + 1, crossings[0]]
            yield float(np.exp(np.interp(0, excess[near], np.log(self.distances[near]))))


def _field_size(ray: _Ray, conditions: Sequence[Expr]) -> float:
    prescribed = [r for r in conditions if len(slopes(r)) == 1 and not next(iter(slopes(r))).along]
    ratios = [without_fields(r) / without_fields(r.diff(next(iter(slopes(r))).field)) for r in prescribed]
    values = np.abs([ray.values(ratio)[len(ray.distances) // 4 :: 8] for ratio in ratios if not ratio.has(sympy.zoo)])
    return float(np.nan_to_num(values, posinf=0).max(initial=0)) or 1.0


def _find_stretches(problem: Statement) -> dict[str, tuple[float, float]]:
    """By the name of each coordinate with an infinite range, the origin and the length of its map."""
    region = problem.region
    starts = {unknown: unknown.start for unknown in problem.unknowns}
    equations = [residual.xreplace(starts) for residual in problem.residuals]
    pointwise, data = [], []
    for location, residual in problem.condition_residuals():
        if residual.has(sympy.Integral):
            continue
        pointwise.append(residual.xreplace(starts))
        if location is None or np.isfinite([value for _, value in location.fixed]).all():
            data.append(without_fields(pointwise[-1]))
    data += [without_fields(residual) for residual in equations]
    stretches = {}
    for axis, span in enumerate(region.spans):
        if span.is_finite:
            continue
        shaped = [shape for shape in region.shapes if axis in region.axes(shape)]
        edges = [edge for shape in shaped for edge in shape.bounds[:, region.axes(shape).index(axis)]]
        origin = (min(edges) + max(edges)) / 2 if edges and np.isinf(span.ends).all() else span.origin
        found = [2 * abs(edge - origin) for edge in edges]
        for direction in np.sign([end for end in span.ends if np.isinf(end)]):
            ray = _Ray(region, axis, origin, direction)
            found += [reach for part in data if part.has(ray.coordinate) for reach in ray.reach(part)]
            found += [d for residual in equations for d in ray.balance(residual, _field_size(ray, pointwise))]
        stretches[region.names[axis]] = float(origin), float(max(found, default=0) or abs(origin) or 1)
    return stretches


def with_infinite_ranges_mapped(problem: Statement) -> Region:
    """The region of a problem whose parameters are numbers. A length that the user gives in `scales` comes first."""
    region = problem.region
    if region.is_finite:
        return region
    stretches = _find_stretches(problem)
    for coordinate in region.coordinates:
        if coordinate in problem.scales and coordinate.name in stretches:
            origin, length = problem.scales[coordinate]
            stretches[coordinate.name] = stretches[coordinate.name][0] if origin is None else origin, length
    return Region.decode(region.encode(), stretches)
