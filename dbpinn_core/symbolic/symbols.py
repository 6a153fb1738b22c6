"""The SymPy symbols of a problem: coordinates, fields, coefficients and normals."""

from typing import Any, Self

import sympy
from sympy import Eq, Expr
from sympy.core.function import AppliedUndef, UndefinedFunction

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import checked_name

TIME = "t"
"""The name of time, unless a problem says otherwise."""


def plain_number(value: Any, what: str) -> float:
    """A number that places a boundary. A formula in its place would be a boundary that moves."""
    if isinstance(value, sympy.Basic) and not value.is_number:
        raise InputError(
            f"{what} is {value}, not a number. A moving boundary is not supported, nor one that depends on a "
            "parameter or an unknown. Change to coordinates in which the boundary stays in one place."
        )
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a real number, not {value!r}.") from None


class Tagged(sympy.Symbol):
    """A real symbol that carries numbers. They count in equality, so that SymPy's cache cannot mix two up."""

    __slots__ = ("numbers",)
    numbers: tuple[Any, ...]

    def __new__(cls, name: str, *numbers: float | None) -> Self:
        symbol: Self = sympy.Symbol.__xnew__(cls, checked_name("symbol", name), real=True)
        symbol.numbers = tuple(None if number is None else float(number) for number in numbers)
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.name, *self.numbers), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), repr(self.numbers))


class Coordinate(Tagged):
    """Carries (low, high). Either may be infinite."""

    @property
    def ends(self) -> tuple[float, float]:
        return self.numbers[0], self.numbers[1]


class Unknown(Tagged):
    """Carries (start, true value or None) and, if it is bounded, (low or None, high or None) after them."""

    @property
    def start(self) -> float:
        return float(self.numbers[0])

    @property
    def true(self) -> float | None:
        """It is used only to score the result."""
        return None if self.numbers[1] is None else float(self.numbers[1])

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return (self.numbers[2], self.numbers[3]) if len(self.numbers) > 2 else (None, None)

    def admits(self, value: float) -> bool:
        low, high = self.bounds
        return (low is None or value > low) and (high is None or value < high)

    def starting_at(self, start: float) -> "Unknown":
        return Unknown(self.name, start, *self.numbers[1:])


class Parameter(Tagged):
    """Carries (default,)."""

    @property
    def default(self) -> float:
        return float(self.numbers[0])


class Normal(Tagged):
    """The outward normal's component along the coordinate that it is named after."""


class Field(AppliedUndef):
    def __call__(self, *arguments: Any) -> Any:
        """So that u(t - 1) is refused as a delay, and not by a TypeError."""
        return self.func(*arguments)


def field_function(name: str, is_complex: bool = False) -> Any:
    return UndefinedFunction(name, (Field,), **{"complex" if is_complex else "real": True})


def normal(coordinate: Coordinate) -> Expr:
    """Return a component of the outward unit normal, for use in a boundary condition.

    Args:
        coordinate: A coordinate of space.

    Returns:
        A SymPy symbol, which takes its value at each point of the boundary.

    Examples:
        >>> from dbpinn import coordinates
        >>> normal(coordinates(x=(0, 1)))
        n_x
    """
    return Normal(f"n_{coordinate.name}")


def fields_in(expression: Expr) -> list[Field]:
    return sorted(expression.atoms(AppliedUndef), key=str)


def is_trained(expression: Expr) -> bool:
    """Whether training can change its value."""
    return bool(expression.has(AppliedUndef, Unknown))


def as_residuals(equation: Eq | Expr, where: str) -> list[Expr]:
    """left − right of an `Eq`, for each of its components. A bare expression is its own residual."""
    residual = equation.lhs - equation.rhs if isinstance(equation, sympy.Eq) else equation
    if isinstance(residual, sympy.MatrixBase):
        return list(residual)
    if not isinstance(residual, sympy.Expr):
        kind = "an inequality, which is not supported" if isinstance(equation, sympy.Rel) else "not an equation"
        raise InputError(f"{where} is {equation!r}, {kind}. Write Eq(left, right), with sides of one shape.")
    return [residual]
