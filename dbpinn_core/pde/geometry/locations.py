"""Where a condition holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from sympy import Eq, Expr
from sympy.logic.boolalg import Boolean

from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.geometry.sampling import by_rejection
from dbpinn_core.pde.geometry.shapes import Shape
from dbpinn_core.pde.geometry.surfaces import Placed, borders, on_plane, on_surface
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.encoding import encode
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Coordinate, as_residuals, is_trained, plain_number


@dataclass(frozen=True)
class Condition:
    """Residuals that should vanish at a location, scored as one mean squared error."""

    location: "Location"
    residuals: tuple[Expr, ...]

    def mapped(self, change: Callable[[Expr], Expr]) -> "Condition":
        """With each residual changed, and the inequality that narrows its location."""
        location = replace(self.location, restriction=change(self.location.restriction))
        return Condition(location, tuple(map(change, self.residuals)))


@dataclass(frozen=True)
class Location:
    """A plane on which some coordinates are fixed, the surface of a shape, or else the whole boundary."""

    fixed: tuple[tuple[str, float], ...] = ()
    shape: Shape | None = None
    periodic: str | None = None
    """A coordinate: the location is then its low end, and each point has a twin at the high end."""
    restriction: Boolean = sympy.true
    everywhere: bool = False
    """The whole domain instead, for a condition on an integral."""

    def where(self, inequality: Boolean) -> "Location":
        """Return the part of this location on which an inequality holds.

        Args:
            inequality: Of the coordinates, normals and parameters, as in `y > 0`.
        """
        if not isinstance(inequality, sympy.logic.boolalg.Boolean):
            raise InputError(f"where() takes an inequality such as x > 0, not {inequality!r}.")
        if is_trained(inequality):
            raise InputError(
                f"where({inequality}) may hold only coordinates, normals and parameters. A boundary that moves with a "
                "field or an unknown is not supported."
            )
        return replace(self, restriction=self.restriction & inequality)

    def holds(self, *equations: Eq | Expr) -> Condition:
        """Return the condition that equations hold here. Its loss is one mean squared error over them all.

        Args:
            *equations: Each an `Eq`, or an expression that should be zero.
        """
        if not equations:
            raise InputError(f"{self}.holds() needs an equation.")
        return Condition(self, tuple(r for e in equations for r in as_residuals(e, f"the condition {self}")))

    def __str__(self) -> str:
        parts = [type(self.shape).__name__] if self.shape else []
        parts += [f"{name}={value:.10g}" for name, value in self.fixed]
        if self.everywhere:
            return "the whole domain"
        text = f"periodic({self.periodic})" if self.periodic else f"on({', '.join(parts)})" if parts else "boundary()"
        return text if self.restriction is sympy.true else f"{text}.where({self.restriction})"

    def encode(self) -> list[Any]:
        shape = self.shape.encode() if self.shape else None
        encoded = [[list(pair) for pair in self.fixed], shape, self.periodic, encode(self.restriction)]
        return [*encoded, "everywhere"] if self.everywhere else encoded

    def is_initial(self, region: Region) -> bool:
        return region.time is not None and (region.time.name, region.time.ends[0]) in self.fixed

    def _fixed_axes(self, region: Region) -> dict[int, float]:
        fixed = {}
        for name, value in self.fixed:
            span = region.spans[axis := region.axis(name)]
            fixed[axis] = dict(zip(span.ends, (span.low, span.high), strict=True)).get(value, value)
        if self.periodic:
            fixed[region.axis(self.periodic)] = region.low[region.axis(self.periodic)]
        return fixed

    @property
    def _is_plane(self) -> bool:
        return self.everywhere or (bool(self.fixed or self.periodic) and self.shape is None)

    def dimension(self, region: Region) -> int:
        """0 for single points, 1 for a line, and so on. Time counts."""
        return len(region.names) - len(self._fixed_axes(region)) - (not self._is_plane)

    def sides(
        self, region: Region, count: int, kind: str, rng: np.random.Generator, balanced: bool = False
    ) -> list[Array]:
        """The rows of `sample` and, if periodic, their twins."""
        sides = [self.sample(region, count, kind, rng, balanced)]
        if not len(sides[0]):
            ranges = ", ".join(f"{c} in {c.ends}" for c in region.coordinates)
            raise InputError(f"{self} selects no points. Check it against the domain and the ranges, {ranges}.")
        if self.periodic:
            sides.append(sides[0].copy())
            sides[1][:, region.axis(self.periodic)] = region.high[region.axis(self.periodic)]
        return sides

    def place(self, region: Region, unit: Array, balanced: bool = False) -> Placed:
        """Map points of the unit cube in this location's dimension to it. The map is smooth on each face."""
        fixed = self._fixed_axes(region)
        if self._is_plane:
            rows, is_selected = on_plane(region, fixed, unit)
        else:
            rows, is_selected = on_surface(region, self.shape, fixed, unit, balanced)
        is_selected[is_selected] = evaluate([self.restriction], region.symbols, rows[is_selected])[0] > 0
        return Placed(rows, is_selected)

    def sample(self, region: Region, count: int, kind: str, rng: np.random.Generator, balanced: bool = False) -> Array:
        """Rows of a point and its outward normal (NaN where it has none). No rows if none is selected."""
        dimension = self.dimension(region)
        if not self._is_plane and not region.space:
            raise InputError(f"{self} needs a space coordinate. Use on({region.names[0]}=...).")

        def accepted(unit: Array) -> Array:
            if not self._is_plane:  # Half a spacing in from the ends, or even points on a closed curve would meet.
                unit = np.column_stack([(unit[:, 0] * (len(unit) - 1) + 0.5) / len(unit), unit[:, 1:]])
            rows, is_selected = self.place(region, unit, balanced)
            return np.asarray(rows[is_selected])

        if self._is_plane and dimension == 0:
            return accepted(np.empty((1, 0)))
        return by_rejection(accepted, kind, count, max(dimension, 1), rng)

    def covers(self, region: Region, rows: Array) -> Array:
        """Which of the rows that another location gave lie on this one too."""
        points, normals = np.split(np.nan_to_num(rows), 2, axis=1)
        covered = evaluate([self.restriction], region.symbols, rows)[0] > 0
        for axis, value in self._fixed_axes(region).items():
            ends = [value, region.high[axis]] if region.names[axis] == self.periodic else [value]
            covered &= (np.abs(points[:, [axis]] - ends) <= region.slack[axis]).any(axis=1)
        if self.shape:
            covered &= borders(region, self.shape, points, normals)
        elif not (self.fixed or self.periodic or self.everywhere):
            covered &= normals.any(axis=1)
        return np.asarray(covered)


def on(shape: Shape | None = None, /, **fixed: float) -> Location:
    """Return the place where coordinates take given values, or the surface of a shape.

    Args:
        shape: A hole, or the domain's own shape.
        **fixed: By coordinate, its value, as in `on(x=0)` or `on(x=0, y=0)`.

    Returns:
        A location. Its `holds(...)` makes a condition, and its `where(...)` narrows it.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x, t = coordinates(x=(0, 1), t=(0, 1))
        >>> on(t=0).holds(sympy.Eq(field("u", x, t), x**2)).residuals
        (-x**2 + u(x, t),)
    """
    if (shape is not None and not isinstance(shape, Shape)) or (shape is None and not fixed):
        raise InputError("on() takes coordinates by name, as in on(x=0), or a shape.")
    values = {name: plain_number(value, f"the value of {name} in on()") for name, value in fixed.items()}
    return Location(tuple(sorted(values.items())), shape)


def boundary() -> Location:
    """Return the whole boundary in space, holes included, at all times.

    Returns:
        A location. Its `holds(...)` makes a condition, and its `where(...)` narrows it.

    Examples:
        >>> from dbpinn import coordinates
        >>> x, y = coordinates(x=(-1, 1), y=(-1, 1))
        >>> print(boundary().where(y > 0))
        boundary().where(y > 0)
    """
    return Location()


def periodic(coordinate: Coordinate, *expressions: Expr) -> list[Condition]:
    """Return the conditions that expressions are equal at the two ends of a coordinate.

    Args:
        coordinate: One with a finite range.
        *expressions: Usually the field, and its derivatives below the equation's order.

    Returns:
        One condition for each expression.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x = coordinates(x=(0, 1))
        >>> u = field("u", x)
        >>> [condition.residuals for condition in periodic(x, u, u.diff(x))]
        [(u(x),), (Derivative(u(x), x),)]
    """
    if not isinstance(coordinate, Coordinate) or not expressions:
        raise InputError("periodic() takes a coordinate and expressions, as in periodic(x, u, u.diff(x)).")
    if not np.isfinite(coordinate.ends).all():
        raise InputError(f"periodic() needs a finite range, and that of {coordinate} is infinite.")
    return [Location(periodic=coordinate.name).holds(expression) for expression in expressions]
