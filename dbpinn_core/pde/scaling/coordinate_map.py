"""The network's inputs as functions of the user's coordinates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from sympy import Expr, Float, S

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.scaling.window import PACE
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Coordinate, Field


@dataclass(frozen=True)
class CoordinateMap(ABC):
    """The inputs are one for each coordinate, and then the switches."""

    region: Region
    switches: tuple[Expr, ...] = ()
    """Expressions that say, by 0 or 1, on which side of an interface a point lies."""

    @abstractmethod
    def forward(self, points: Array) -> Array:
        """From (point, coordinate) to the input of each coordinate."""

    @abstractmethod
    def derivative(self, coordinate: Coordinate) -> Expr:
        """Of the coordinate's input, with respect to the coordinate."""

    @property
    @abstractmethod
    def lengths(self) -> Array:
        """Of each input's range."""

    def inputs(self, rows: Array) -> Array:
        """(point, input), from rows that start with the coordinates."""
        points = rows[:, : len(self.region.names)]
        return np.hstack([self.forward(points), evaluate(self.switches, self.region.coordinates, points).T])

    def seen_by(self, field: Field) -> frozenset[int]:
        """The inputs that a field may depend on."""
        sources = [*self.region.coordinates, *self.switches]
        return frozenset(n for n, source in enumerate(sources) if source.free_symbols <= set(field.args))

    def frequencies(self, waves: Array) -> Array:
        """From (wave, coordinate) to (wave, input). A wave along a coordinate that is not mapped evenly is lost."""
        is_uneven = [not self.derivative(coordinate).is_number for coordinate in self.region.coordinates]
        factors = self.region.lengths / self.lengths[: len(is_uneven)]
        return np.pad(waves[~waves[:, is_uneven].any(axis=1)] * factors, [(0, 0), (0, len(self.switches))])


class IdentityMap(CoordinateMap):
    """The coordinates as they are."""

    def forward(self, points: Array) -> Array:
        return points

    def derivative(self, coordinate: Coordinate) -> Expr:
        return S.One

    @property
    def lengths(self) -> Array:
        return np.concatenate([self.region.lengths, np.ones(len(self.switches))])


class UnitMap(CoordinateMap):
    """Each coordinate mapped to [0, 1] by its span, which may be infinite or stretched in its layers."""

    def forward(self, points: Array) -> Array:
        return self.region.to_unit(points)

    def derivative(self, coordinate: Coordinate) -> Expr:
        span = self.region.spans[self.region.axis(coordinate.name)]
        return Float(1 / span.length) if span.is_even else span.to_unit(coordinate).diff(coordinate)

    @property
    def lengths(self) -> Array:
        return np.ones(len(self.region.names) + len(self.switches))


@dataclass(frozen=True)
class WindowMap(UnitMap):
    """It is a window of time that is mapped to [0, 1], and not the whole span."""

    ends: tuple[float, float] = field(default=(0, 1), compare=False)
    """They enter expressions only as the symbol PACE. So all windows' maps count as equal, and share their programs."""

    def forward(self, points: Array) -> Array:
        inputs, axis, (start, end) = super().forward(points), self.region.axis(self.region.time.name), self.ends
        inputs[:, axis] = (points[:, axis] - start) / (end - start)
        return inputs

    def derivative(self, coordinate: Coordinate) -> Expr:
        return super().derivative(coordinate) * (PACE if coordinate == self.region.time else 1)
