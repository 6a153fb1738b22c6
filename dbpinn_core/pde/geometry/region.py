"""Where a problem lives: the coordinates' box, cut to a shape, less its holes."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dbpinn_core.pde.geometry.sampling import by_rejection
from dbpinn_core.pde.geometry.shapes import Box, Compound, Disc, Shape, decode_shape
from dbpinn_core.pde.geometry.spans import Span
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.symbolic.encoding import decode, encode
from dbpinn_core.symbolic.symbols import TIME, Coordinate, normal

MOST_GRID_AXES = 4
"""With more coordinates than this, a grid has too few points along each to show anything."""


class Region:
    """`time` and `inputs` name the coordinates that are not space. `stretches` holds, by the name of a coordinate
    with an infinite range, the origin and the length of its map. `layers` holds, by the name of one with a finite
    range, the thicknesses that its map stretches at its two ends.
    """

    def __init__(
        self,
        coordinates: Sequence[Coordinate],
        outline: Shape | None,
        holes: Sequence[Shape],
        time: str = TIME,
        inputs: Sequence[str] = (),
        stretches: Mapping[str, Sequence[float]] | None = None,
        layers: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self.coordinates, self.outline, self.holes = tuple(coordinates), outline, tuple(holes)
        self.names = [c.name for c in coordinates]
        self.time: Any = self.coordinates[self.names.index(time)] if time in self.names and time not in inputs else None
        self.inputs, self.stretches = sorted(inputs), dict(stretches or {})
        self.layers = {name: (first, last) for name, (first, last) in (layers or {}).items()}
        self.spans = [
            replace(Span.of(c.ends, *self.stretches.get(c.name, ())), layers=self.layers.get(c.name))
            for c in coordinates
        ]
        self.low, self.high, self.lengths = np.array([(s.low, s.high, s.length) for s in self.spans]).T
        self.space = [axis for axis, name in enumerate(self.names) if name not in (time, *inputs)]
        # The columns of a row of sampled points.
        self.symbols = (*self.coordinates, *map(normal, self.coordinates))
        for shape in self.shapes:
            self.check_fits(shape)
        if outline is not None and not isinstance(outline, Compound):  # A compound's bounds may be far too wide.
            axes, slack = self.axes(outline), self.slack[self.axes(outline)]
            low, high = outline.bounds
            if (low < self.low[axes] - slack).any() or (high > self.high[axes] + slack).any():
                raise InputError(
                    f"the domain spans {outline.bounds.T.tolist()}. Widen the coordinates' ranges to hold it, "
                    "or cut it to them with `shape & Box(...)`."
                )

    @property
    def shapes(self) -> list[Shape]:
        return [*([self.outline] if self.outline else []), *self.holes]

    @property
    def is_finite(self) -> bool:
        return all(span.is_finite for span in self.spans)

    @property
    def slack(self) -> Array:
        """Distances below this are rounding."""
        return np.asarray(np.maximum(1e-7 * self.lengths, 2 * np.spacing(np.maximum(-self.low, self.high))))

    def during(self, first: float, last: float) -> "Region":
        """The part between two times."""
        part, axis = copy.copy(self), self.axis(self.time.name)
        part.spans = [Span.of((first, last)) if number == axis else span for number, span in enumerate(self.spans)]
        part.low, part.high, part.lengths = np.array([(s.low, s.high, s.length) for s in part.spans]).T
        return part

    def check_fits(self, shape: Shape) -> None:
        if not isinstance(shape, Shape):
            raise InputError(f"{shape!r} is no shape. Use Box, Disc or Polygon.")
        if shape.dimension > len(self.space):
            raise InputError(
                f"shape mismatch: a {type(shape).__name__} in {shape.dimension} dimensions, "
                f"but {len(self.space)} space coordinate(s)."
            )

    def axis(self, name: str) -> int:
        if name not in self.names:
            raise InputError(unknown_name("coordinate", name, self.names))
        return self.names.index(name)

    def axes(self, shape: Shape) -> list[int]:
        return self.space[: shape.dimension]

    def scaled(self, unit: Array) -> Array:
        """Map points of the unit cube to the coordinates' box."""
        return np.column_stack([span.from_unit(column) for span, column in zip(self.spans, unit.T, strict=True)])

    def to_unit(self, points: Array) -> Array:
        return np.column_stack([span.to_unit(points[:, axis]) for axis, span in enumerate(self.spans)])

    def candidates(self, unit: Array) -> Array:
        """Like `scaled`, but into the domain if that is a ball in many dimensions, which fills little of its box."""
        points = self.scaled(unit)
        if isinstance(ball := self.outline, Disc) and ball.dimension > 3:
            points[:, self.axes(ball)] = ball.volume(unit[:, self.axes(ball)])
        return points

    def box(self) -> Box:
        return Box(self.low[self.space].tolist(), self.high[self.space].tolist())

    def contains(self, points: Array) -> Array:
        inside = ((points >= self.low) & (points <= self.high)).all(axis=1)
        for shape in self.shapes:
            inside &= shape.contains(points[:, self.axes(shape)]) == (shape is self.outline)
        return np.asarray(inside)

    def _nudges(self, points: Array) -> Iterator[Array]:
        """Signs of small steps, one of which leads inside from any point on the boundary."""
        inward = np.where(points - self.low < self.high - points, 1, -1)
        shaped = self.space[: min(3, max((shape.dimension for shape in self.shapes), default=0))]
        yield inward
        for corner in np.ndindex(*[2] * len(shaped)):
            signs = inward.copy()
            signs[:, shaped] = 2 * np.array(corner) - 1
            yield signs
        for shape in (s for s in self.shapes if s.dimension > 3):
            signs, axes = inward.copy(), self.axes(shape)
            signs[:, axes] = np.sign(shape.bounds.mean(axis=0) - points[:, axes]) * (1 if shape is self.outline else -1)
            yield signs

    def touches(self, points: Array) -> Array:
        """Like `contains`, but true on the boundary too, to within rounding."""
        near = self.contains(points)
        undecided = points[~near]
        step = (1 + 0.3 * np.arange(len(self.low))) * 10 * self.slack  # Tilted, so that none runs along a diagonal.
        near[~near] = np.any([self.contains(undecided + signs * step) for signs in self._nudges(undecided)], axis=0)
        return near

    def interior(self, count: int, kind: str, rng: np.random.Generator) -> Array:
        def accepted(unit: Array) -> Array:
            points = self.candidates(unit)
            return np.asarray(points[self.contains(points)])

        points = by_rejection(accepted, kind, count, len(self.low), rng)
        if not len(points):
            raise InputError("the domain selects no points. Do its holes cover it?")
        return points

    def lines(self, per_axis: int) -> list[Array]:
        """Evenly spaced values of each coordinate. An infinite range is even in its map, and stops short."""
        return [
            np.linspace(span.low, span.high, per_axis)
            if span.is_finite
            else span.from_unit(np.linspace(0.02 * np.isinf(span.ends[0]), 1 - 0.02 * np.isinf(span.ends[1]), per_axis))
            for span in self.spans
        ]

    def grid(self, per_axis: int) -> Array:
        """A regular grid over the coordinates' box, the last coordinate running fastest."""
        return np.stack(np.meshgrid(*self.lines(per_axis), indexing="ij"), axis=-1).reshape(-1, len(self.names))

    def test_points(self, count: int) -> Array:
        """About so many points that cover the domain evenly: a grid, or in many dimensions quasi-random points."""
        if len(self.names) > MOST_GRID_AXES:
            return self.interior(count, "sobol", np.random.default_rng(0))
        points = self.grid(max(2, round(count ** (1 / len(self.names)))))
        return np.asarray(points[self.touches(points)]) if self.shapes else points

    def encode(self) -> dict[str, Any]:
        """What was added after the first format is left out unless it is used, so that identities hold."""
        time = self.time.name if self.time is not None else TIME
        later = {"time": time != TIME and time, "inputs": self.inputs}
        return {
            "coordinates": [encode(c) for c in self.coordinates],
            "outline": self.outline.encode() if self.outline else None,
            "holes": [hole.encode() for hole in self.holes],
        } | {key: value for key, value in later.items() if value}

    @classmethod
    def decode(
        cls,
        tree: dict[str, Any],
        stretches: Mapping[str, Sequence[float]] | None = None,
        layers: Mapping[str, Sequence[float]] | None = None,
    ) -> "Region":
        return cls(
            [decode(c) for c in tree["coordinates"]],
            decode_shape(tree["outline"]) if tree["outline"] else None,
            [decode_shape(hole) for hole in tree["holes"]],
            tree.get("time", TIME),
            tree.get("inputs", ()),
            stretches,
            layers,
        )
