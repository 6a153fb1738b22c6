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
    """The gradient in space, as a SymPy column. For a vector, the matrix with a row for each component.

    It is taken along the space coordinates of the fields in `expression`, or along the coordinates that you name.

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
    """The divergence in space of a vector: a list, or a SymPy column. For a matrix, the divergence of each row.

    Where a coefficient jumps, `div(k * grad(u))` keeps the flux continuous across the jump.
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
    """The sum of the second derivatives in space, in Cartesian coordinates. For a vector, that of each component."""
    components = _as_matrix(expression)
    axes = _axes(components, along)
    result = components.applyfunc(
        lambda e: sympy.Add(*((1 if along else _marker(c)) * _derivative(_derivative(e, c), c) for c in axes))
    )
    return result if isinstance(expression, list | tuple | sympy.MatrixBase) else result[0]


def dn(expression: Expr) -> Expr:
    """The derivative along the outward normal, for a Neumann or Robin condition such as `Eq(dn(u), 0)`."""
    space = [c for c in expression.atoms(Coordinate) if c.name != TIME]
    return sum(normal(c) * expression.diff(c) for c in space)


def forcing(operator: Expr, solution: Mapping[Field, Expr]) -> Expr:
    """The right-hand side f for which `solution` solves `operator` = f: the method of manufactured solutions.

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
