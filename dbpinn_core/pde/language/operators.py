"""Differential operators in space.

Only a `Problem` knows which coordinates are space: it may name any of them as time, or as an input. So each
derivative here is multiplied by a marker, which the problem replaces by 1 or 0.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import sympy
from sympy import Expr, Matrix

from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.slots import JUMPING
from dbpinn_core.symbolic.symbols import TIME, Coordinate, Field, Tagged, fields_in, normal

Vector: TypeAlias = Sequence[Expr] | Matrix


class InSpace(Tagged):
    """1 if the coordinate that it is named after is space, else 0. Carries (1 if it has to be space, else 0)."""

    def doit(self, **hints: Any) -> Any:
        return sympy.S.One

    @property
    def coordinate_name(self) -> str:
        return str(self.name).removeprefix("in_space_")


def with_space(expression: Expr, space: Collection[str]) -> Expr:
    """Replace the markers, given the names of the space coordinates."""
    markers = expression.atoms(InSpace)
    if not markers:
        return expression
    for marker in markers:
        if marker.numbers[0] and marker.coordinate_name not in space:
            raise InputError(
                f"div() took '{marker.coordinate_name}' for a space coordinate. Name the right ones: div(F, x, y)."
            )
    resolved = expression.xreplace({marker: sympy.Integer(marker.coordinate_name in space) for marker in markers})
    return resolved.replace(lambda e: isinstance(e, sympy.Derivative) and e.expr.is_number, lambda _: sympy.S.Zero)


def _axes(expression: Expr, named: Sequence[Coordinate]) -> list[Coordinate]:
    if not all(isinstance(coordinate, Coordinate) for coordinate in named):
        raise InputError(f"after its first argument, an operator takes coordinates, not {named}.")
    widest_first = sorted(fields_in(expression), key=lambda field: -len(field.args))
    found = [*(c for field in widest_first for c in field.args), *sorted(expression.atoms(Coordinate), key=str)]
    return list(named) or [c for c in dict.fromkeys(found) if isinstance(c, Coordinate) and c.name != TIME]


def _derivative(expression: Expr, coordinate: Coordinate) -> Expr:
    """Left unevaluated where a coefficient jumps, because SymPy would drop the jump."""
    if fields_in(expression) and expression.has(*JUMPING):
        return sympy.Derivative(expression, coordinate)
    return expression.diff(coordinate)


def _marker(coordinate: Coordinate, required: bool = False) -> InSpace:
    return InSpace(f"in_space_{coordinate.name}", required)


def _as_matrix(given: Expr | Vector) -> Matrix:
    return sympy.Matrix(given if isinstance(given, list | tuple | sympy.MatrixBase) else [given])


def grad(expression: Expr | Vector, *along: Coordinate) -> Matrix:
    """Return the gradient in space.

    Args:
        expression: A scalar, or a vector as a list or a SymPy column.
        *along: The coordinates to differentiate along. By default, those of space.

    Returns:
        A SymPy column of (coordinate,). For a vector, a matrix of (component, coordinate).

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x, y = coordinates(x=(0, 1), y=(0, 1))
        >>> grad(field("u", x, y)).doit().T
        Matrix([[Derivative(u(x, y), x), Derivative(u(x, y), y)]])
    """
    components = _as_matrix(expression)
    axes = _axes(components, along)
    rows = sympy.Matrix([[(1 if along else _marker(c)) * _derivative(e, c) for c in axes] for e in components])
    return rows.T if len(components) == 1 else rows


def div(vector: Vector, *along: Coordinate) -> Expr | Matrix:
    """Return the divergence in space.

    Where a coefficient jumps, `div(k * grad(u))` keeps the flux continuous across the jump.

    Args:
        vector: A list or a SymPy column, with a component for each coordinate. Or a matrix with such rows.
        *along: The coordinates to differentiate along. By default, those of space.

    Returns:
        A scalar. For a matrix, a column with the divergence of each row.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x, y = coordinates(x=(0, 1), y=(0, 1))
        >>> div([x**2, 3 * y], x, y)
        2*x + 3
    """
    matrix = _as_matrix(vector)
    if min(matrix.shape) > 1:
        axes = _axes(matrix, along)
        return sympy.Matrix([_divergence(matrix.row(i), axes, bool(along)) for i in range(matrix.rows)])
    return _divergence(matrix, _axes(matrix, along), bool(along))


def _divergence(vector: Matrix, axes: Sequence[Coordinate], named: bool) -> Expr:
    if len(vector) > len(axes) or (named and len(vector) < len(axes)):
        raise InputError(
            f"div() got {len(vector)} component(s) for the coordinates {list(axes)}. Give one for each, "
            "or name the coordinates, as in div(F, x, y)."
        )
    too_few = len(vector) < len(axes)  # The later coordinates are then taken for time or inputs.
    pairs = zip(vector, axes, strict=False)
    return sympy.Add(*((1 if named else _marker(c, too_few)) * _derivative(e, c) for e, c in pairs))


def laplacian(expression: Expr | Vector, *along: Coordinate) -> Expr | Matrix:
    """Return the sum of the second derivatives in space, in Cartesian coordinates.

    Args:
        expression: A scalar, or a vector as a list or a SymPy column.
        *along: The coordinates to differentiate along. By default, those of space.

    Returns:
        A scalar. For a vector, a column with the Laplacian of each component.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x, y = coordinates(x=(0, 1), y=(0, 1))
        >>> laplacian(field("u", x, y)).doit()
        Derivative(u(x, y), (x, 2)) + Derivative(u(x, y), (y, 2))
    """
    components = _as_matrix(expression)
    axes = _axes(components, along)
    result = components.applyfunc(
        lambda e: sympy.Add(*((1 if along else _marker(c)) * _derivative(_derivative(e, c), c) for c in axes))
    )
    return result if isinstance(expression, list | tuple | sympy.MatrixBase) else result[0]


def dn(expression: Expr) -> Expr:
    """Return the derivative along the outward normal, for a Neumann or Robin condition such as `Eq(dn(u), 0)`.

    Args:
        expression: A scalar.

    Returns:
        The sum over the coordinates of space of `normal(x) * expression.diff(x)`.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x, y = coordinates(x=(0, 1), y=(0, 1))
        >>> dn(field("u", x, y))
        n_x*Derivative(u(x, y), x) + n_y*Derivative(u(x, y), y)
    """
    space = [c for c in expression.atoms(Coordinate) if c.name != TIME]
    return sum(normal(c) * expression.diff(c) for c in space)


def forcing(operator: Expr, solution: Mapping[Field, Expr]) -> Expr:
    """Return the source that makes a chosen function the solution: the method of manufactured solutions.

    Args:
        operator: The left side of an equation.
        solution: By field, the closed form that is to solve it.

    Returns:
        The right side f for which `solution` solves `operator` = f.

    Examples:
        >>> from dbpinn import coordinates, field
        >>> x = coordinates(x=(0, 1))
        >>> u = field("u", x)
        >>> forcing(u.diff(x, 2), {u: x**3})
        6*x
    """
    operator = sympy.sympify(operator)
    kept = {marker: sympy.Dummy(real=True) for marker in operator.atoms(InSpace)}
    return operator.xreplace(kept).subs(dict(solution)).doit().xreplace({v: k for k, v in kept.items()})
