"""Shapes over the first space coordinates. Along any other coordinate they are extruded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.symbols import plain_number


class Shape(ABC):
    """Combine shapes with `a | b` (union), `a & b` (intersection) and `a - b` (difference)."""

    dimension: int
    bounds: Array
    """(low or high, coordinate) of the smallest box around the shape."""

    @abstractmethod
    def contains(self, points: Array) -> Array: ...

    @abstractmethod
    def pieces(self) -> list["Simple"]:
        """The simple shapes whose surfaces hold this one's."""

    @abstractmethod
    def encode(self) -> list[Any]:
        """The class's name and its arguments."""

    def __or__(self, other: "Shape") -> "Shape":
        return Compound("|", self, other)

    def __and__(self, other: "Shape") -> "Shape":
        return Compound("&", self, other)

    def __sub__(self, other: "Shape") -> "Shape":
        return Compound("-", self, other)


class Simple(Shape):
    area: float
    """The measure of the surface: a length in two dimensions."""

    @abstractmethod
    def surface(self, unit: Array) -> tuple[Array, Array]:
        """Map points of the unit cube in `dimension` − 1 evenly to the surface; give the outward normals too."""

    def pieces(self) -> list["Simple"]:
        return [self]


class Compound(Shape):
    def __init__(self, operation: str, first: Shape, second: Shape) -> None:
        if not isinstance(second, Shape):
            raise InputError(f"a shape can be combined only with a shape, not with {second!r}.")
        self._operation, self._parts = operation, (first, second)
        self.dimension = max(first.dimension, second.dimension)
        corners = np.full((2, 2, self.dimension), np.nan)
        for of_part, part in zip(corners, self._parts, strict=True):
            of_part[:, : part.dimension] = part.bounds
        self.bounds = np.array([np.nanmin(corners[:, 0], axis=0), np.nanmax(corners[:, 1], axis=0)])

    def contains(self, points: Array) -> Array:
        first, second = (part.contains(points[:, : part.dimension]) for part in self._parts)
        return np.asarray({"|": first | second, "&": first & second, "-": first & ~second}[self._operation])

    def pieces(self) -> list[Simple]:
        return [piece for part in self._parts for piece in part.pieces()]

    def encode(self) -> list[Any]:
        return ["Compound", self._operation, *(part.encode() for part in self._parts)]


def _point(given: Sequence[float], what: str) -> list[float]:
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise InputError(f"{what} must be a list of numbers, one for each space coordinate, not {given!r}.")
    point = [plain_number(value, f"a coordinate of {what}") for value in given]
    if not np.isfinite(point).all():
        raise InputError(
            f"{what} must be finite. For an infinite domain, give the coordinates a range that ends at oo."
        )
    return point


def split_evenly(unit: Array, sizes: Array) -> tuple[Array, Array]:
    """Lay pieces of the given sizes end to end on [0, 1]: each number's piece, and its place on that piece."""
    ends = np.cumsum(sizes) / np.sum(sizes)
    piece = np.minimum(np.searchsorted(ends, unit, side="right"), len(sizes) - 1)
    return piece, 1 - (ends[piece] - unit) * np.sum(sizes) / sizes[piece]


class Box(Simple):
    """A rectangle or a box: all points between two opposite corners.

    Args:
        low: The corner with the lowest value of each coordinate of space.
        high: The opposite corner.

    Examples:
        >>> l_shape = Box((0, 0), (2, 2)) - Box((1, 1), (2, 2))
        >>> l_shape.contains(np.array([[0.5, 1.5], [1.5, 1.5]])).tolist()
        [True, False]
    """

    def __init__(self, low: Sequence[float], high: Sequence[float]) -> None:
        low, high = _point(low, "a Box's corner"), _point(high, "a Box's corner")
        if len(low) != len(high) or not all(a < b for a, b in zip(low, high, strict=True)):
            raise InputError(f"a Box needs two corners with low < high throughout, not {low} and {high}.")
        self.bounds = np.array([low, high], dtype=float)
        self.dimension = len(low)
        sides = self.bounds[1] - self.bounds[0]
        self._faces = np.repeat(sides.prod() / sides, 2)
        self.area = float(self._faces.sum())

    def contains(self, points: Array) -> Array:
        return np.asarray(((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1))

    def surface(self, unit: Array) -> tuple[Array, Array]:
        face, along = split_evenly(unit[:, 0], self._faces)
        on_face = np.column_stack([along, unit[:, 1:]])[:, : self.dimension - 1]
        points, normals = np.zeros((2, len(unit), self.dimension))
        for index in range(len(self._faces)):
            axis, side = divmod(index, 2)
            points[face == index] = np.insert(on_face[face == index], axis, side, axis=1)
            normals[face == index, axis] = 2 * side - 1
        return self.bounds[0] * (1 - points) + self.bounds[1] * points, normals

    def encode(self) -> list[Any]:
        return ["Box", *self.bounds.tolist()]


class Disc(Simple):
    """A disc or, if the centre has three or more coordinates, a ball.

    Args:
        center: A value for each coordinate of space.
        radius: In the coordinates' units.

    Examples:
        >>> quarter_of_a_tube = (Disc((0, 0), 2) - Disc((0, 0), 1)) & Box((0, 0), (2, 2))
        >>> quarter_of_a_tube.contains(np.array([[1.0, 1.0], [0.5, 0.5]])).tolist()
        [True, False]
    """

    def __init__(self, center: Sequence[float], radius: float) -> None:
        center, radius = _point(center, "a Disc's centre"), plain_number(radius, "a Disc's radius")
        if len(center) < 2 or not radius > 0:
            raise InputError(f"a Disc needs a centre in 2 or more dimensions and a radius above 0: {center}, {radius}.")
        self.center, self.radius = np.array(center, dtype=float), float(radius)
        self.dimension = len(center)
        self.bounds = np.array([self.center - self.radius, self.center + self.radius])
        self.area = 2 * np.pi * self.radius * (1 if self.dimension == 2 else 2 * self.radius)
        if self.dimension > 3:
            self.area = (
                2 * np.pi ** (self.dimension / 2) / math.gamma(self.dimension / 2) * radius ** (self.dimension - 1)
            )

    def contains(self, points: Array) -> Array:
        return np.asarray(np.linalg.norm(points - self.center, axis=1) <= self.radius)

    def surface(self, unit: Array) -> tuple[Array, Array]:
        angle = 2 * np.pi * unit[:, 0]
        normals = np.column_stack([np.cos(angle), np.sin(angle)])
        for axis in range(2, self.dimension):
            height = 2 * _height(unit[:, axis - 1 : axis], axis) - 1
            normals = np.hstack([np.sqrt(1 - height**2) * normals, height])
        return self.center + self.radius * normals, normals

    def volume(self, unit: Array) -> Array:
        """Map points of the unit cube evenly to the inside."""
        return np.asarray(
            self.center + self.radius * unit[:, :1] ** (1 / self.dimension) * self.surface(unit[:, 1:])[1]
        )

    def encode(self) -> list[Any]:
        return ["Disc", self.center.tolist(), self.radius]


def _height(unit: Array, dimension: int) -> Array:
    """Heights from 0 to 1 on a sphere whose surface has this dimension: uniform on an ordinary one, else beta."""
    if dimension == 2:
        return unit
    from scipy.special import betaincinv  # noqa: PLC0415

    return np.asarray(betaincinv(dimension / 2, dimension / 2, unit))


def cross(a: Array, b: Array) -> Array:
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


class Polygon(Simple):
    """A polygon, convex or not.

    Args:
        vertices: Three or more (x, y), in order around it, in either direction.

    Examples:
        >>> triangle = Polygon([(0, 0), (1, 0), (0, 1)])
        >>> triangle.contains(np.array([[0.2, 0.2], [0.8, 0.8]])).tolist()
        [True, False]
    """

    dimension = 2

    def __init__(self, vertices: Sequence[Sequence[float]]) -> None:
        vertices = [_point(vertex, "a Polygon's vertex") for vertex in vertices]
        if len(vertices) < 3 or any(len(vertex) != 2 for vertex in vertices):
            raise InputError("a Polygon needs three or more (x, y) vertices.")
        corners = np.array(vertices, dtype=float)
        corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        twice_area = cross(corners, np.roll(corners, -1, axis=0)).sum()
        self.vertices = corners if twice_area > 0 else corners[::-1]
        self._edges = np.roll(self.vertices, -1, axis=0) - self.vertices
        if twice_area == 0 or self._crosses_itself():
            raise InputError("this Polygon crosses itself or has no area. List its vertices in order around it.")
        self._lengths = np.linalg.norm(self._edges, axis=1)
        self.area = float(self._lengths.sum())
        self.bounds = np.array([corners.min(axis=0), corners.max(axis=0)])

    def _crosses_itself(self) -> bool:
        side = cross(self._edges[:, None], self.vertices[None] - self.vertices[:, None])
        straddles = side * np.roll(side, -1, axis=1) < 0
        return bool((straddles & straddles.T).any())

    def contains(self, points: Array) -> Array:
        inside = np.zeros(len(points), dtype=bool)
        for start, end in zip(self.vertices, np.roll(self.vertices, -1, axis=0), strict=True):
            spans = (start[1] > points[:, 1]) != (end[1] > points[:, 1])
            inside ^= spans & ((cross(end - start, points - start) > 0) == (end[1] > start[1]))
        return inside

    def surface(self, unit: Array) -> tuple[Array, Array]:
        edge, along = split_evenly(unit[:, 0], self._lengths)
        outward = self._edges[:, ::-1] * [1, -1] / self._lengths[:, None]
        return self.vertices[edge] + along[:, None] * self._edges[edge], outward[edge]

    def encode(self) -> list[Any]:
        return ["Polygon", self.vertices.tolist()]


def decode_shape(tree: list[Any]) -> Shape:
    if tree[0] == "Compound":
        return Compound(tree[1], *map(decode_shape, tree[2:]))
    shape: Shape = {"Box": Box, "Disc": Disc, "Polygon": Polygon}[tree[0]](*tree[1:])
    return shape
