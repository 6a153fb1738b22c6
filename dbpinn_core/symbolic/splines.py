"""A smooth function through a table of values, and the SymPy node that stands for it."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy

from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.computed import Computed

_OVERSHOOT = 0.05
_ROUNDING = 1e-6
_NODES_AN_AXIS = {2: 64, 3: 24}


class Spline:
    """A tensor-product B-spline. Outside its table it keeps the value at the edge."""

    def __init__(self, knots: Sequence[Any], coefficients: Any, degrees: Sequence[int], smoothness: int) -> None:
        self.knots, self.coefficients = [np.array(k, dtype=float) for k in knots], np.array(coefficients, dtype=float)
        self.degrees, self.smoothness = list(degrees), smoothness
        """`smoothness` is the highest derivative that stays bounded."""
        self.digest = ""
        """Of the values that it was made from."""

    @cached_property
    def _function(self) -> Any:
        from scipy.interpolate import NdBSpline  # noqa: PLC0415 (most commands do not need it)

        return NdBSpline(tuple(self.knots), self.coefficients, tuple(self.degrees))

    def __call__(self, orders: Sequence[int], *coordinates: Any) -> Array:
        columns = np.broadcast_arrays(*(np.asarray(c, dtype=float) for c in coordinates))
        inside = [np.clip(column, knots[0], knots[-1]) for column, knots in zip(columns, self.knots, strict=True)]
        values = np.asarray(self._function(np.stack(inside, axis=-1), nu=np.array(orders)))
        for axis, (order, column) in enumerate(zip(orders, columns, strict=True)):
            values = np.where(self.beyond(axis, column), 0.0, values) if order else values
        return values

    def beyond(self, axis: int, column: Array) -> Array:
        """Which of these values of a coordinate lie outside the table by more than rounding. There it is flat."""
        first, last = self.knots[axis][[0, -1]]
        return np.asarray(np.maximum(first - column, column - last) > _ROUNDING * (last - first))

    def encode(self) -> list[Any]:
        return [[k.tolist() for k in self.knots], self.coefficients.tolist(), self.degrees, self.smoothness]


def _interpolating(lines: Sequence[Array], values: Array, degree: int) -> Spline:
    from scipy.interpolate import make_interp_spline  # noqa: PLC0415

    knots, degrees = [], [min(degree, len(line) - 1) for line in lines]
    for axis, (line, of_axis) in enumerate(zip(lines, degrees, strict=True)):
        fitted = make_interp_spline(line, values, k=of_axis, axis=axis)
        knots.append(fitted.t)
        values = np.moveaxis(fitted.c, 0, axis)
    # A single polynomial has no knots at which a derivative could jump.
    limits = [of_axis for of_axis, line in zip(degrees, lines, strict=True) if len(line) > of_axis + 1]
    return Spline(knots, values, degrees, min(limits, default=degree))


def _within_the_values(lines: Sequence[Array], values: Array) -> Spline:
    """Cubic pieces that never leave the range of the values at their corners: flat at extremes, as PCHIP is."""
    from scipy.interpolate import PchipInterpolator  # noqa: PLC0415

    knots = []
    for axis, line in enumerate(lines):
        along = np.moveaxis(values, axis, 0)
        slopes = PchipInterpolator(line, along)(line, 1)
        thirds = np.diff(line).reshape(-1, *[1] * (along.ndim - 1)) / 3
        inner = np.stack([along[:-1] + thirds * slopes[:-1], along[1:] - thirds * slopes[1:]], axis=1)
        values = np.moveaxis(np.concatenate([along[:1], inner.reshape(-1, *along.shape[1:]), along[-1:]]), 0, axis)
        knots.append(np.concatenate([line[[0, 0]], np.repeat(line, 2), line[[-1, -1]]]))
    return Spline(knots, values, [3] * len(lines), 2)


def _overshoots(spline: Spline, lines: Sequence[Array], values: Array) -> bool:
    between = np.meshgrid(*(np.union1d(line, (line[1:] + line[:-1]) / 2) for line in lines), indexing="ij")
    found, margin = spline([0] * len(lines), *between), _OVERSHOOT * np.ptp(values) + 1e-12 * np.abs(values).max()
    changes_sign = values.min() > 0 >= found.min() or values.max() < 0 <= found.max()
    return bool(changes_sign or found.min() < values.min() - margin or found.max() > values.max() + margin)


def _on_a_grid(points: Array, values: Array) -> tuple[list[Array], Array]:
    """Repeated points are averaged. Scattered ones are interpolated to a grid with radial basis functions."""
    points, which = np.unique(points, axis=0, return_inverse=True)
    values = np.bincount(which.ravel(), values) / np.bincount(which.ravel())
    lines = [np.unique(column) for column in points.T]
    if np.prod([float(len(line)) for line in lines]) == len(points):
        return lines, values.reshape([len(line) for line in lines])
    from scipy.interpolate import RBFInterpolator  # noqa: PLC0415

    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    function = RBFInterpolator(
        (points - low) / extent, values, kernel="cubic", neighbors=60 if len(points) > 3000 else None
    )
    unit = np.linspace(0, 1, _NODES_AN_AXIS.get(len(lines), 8))
    nodes = np.stack(np.meshgrid(*[unit] * len(lines), indexing="ij"), axis=-1)
    return list(low[:, None] + extent[:, None] * unit), function(nodes.reshape(-1, len(lines))).reshape(
        nodes.shape[:-1]
    )


def fit_spline(points: Array, values: Array) -> Spline:
    """The smoothest of three splines that does not swing beyond the table: quintic, cubic, or shape-preserving."""
    lines, on_grid = _on_a_grid(points, values)
    candidates = (_interpolating(lines, on_grid, degree) for degree in (5, 3))
    spline = next((s for s in candidates if not _overshoots(s, lines, on_grid)), None)
    spline = spline or _within_the_values(lines, on_grid)
    rows = np.unique(np.column_stack([points, values]) + 0.0, axis=0)
    spline.digest = hashlib.sha256(rows.astype("<f8").tobytes()).hexdigest()
    return spline


class Table(sympy.Atom):
    """A named spline, as a leaf of an expression."""

    __slots__ = ("name", "spline")
    name: str
    spline: Spline

    def __new__(cls, name: str, spline: Spline) -> Self:
        table: Self = super().__new__(cls)
        table.name, table.spline = name, spline
        return table

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.name, self.spline

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.spline.digest

    def _sympystr(self, printer: Any) -> str:
        return self.name


class Tabulated(Computed):
    """Tabulated(table, orders, *coordinates): a table's spline, differentiated so often along each coordinate."""

    table = property(lambda self: self.args[0])

    def values(self, *arguments: Array) -> Array:
        return np.asarray(self.table.spline([int(order) for order in self.orders], *arguments))

    def _sympystr(self, printer: Any) -> str:
        return f"{self.table.name}{chr(39) * sum(self.orders)}({', '.join(map(printer.doprint, self.arguments))})"

    def _latex(self, printer: Any) -> str:
        along = "".join(str(a) * int(n) for a, n in zip(self.arguments, self.orders, strict=True))
        return str(printer._print(sympy.Function(self.table.name + (along and f"_{along}"))(*self.arguments)))
