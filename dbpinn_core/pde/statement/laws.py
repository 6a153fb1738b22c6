"""An unknown function of a field, such as a conductivity k(T). It is a polynomial whose coefficients are unknowns."""

from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from dbpinn_core.symbolic.symbols import Field, Unknown

DEGREE = 7
PLACE = Symbol("place in the range", real=True)
"""It runs from −1 to 1 as a law's argument runs through its range."""


@dataclass(frozen=True)
class Law:
    name: str
    argument: Field
    middle: float
    reach: float
    """The argument is expected to stay within this distance of `middle`."""
    size: float
    """The law starts as this constant."""

    @property
    def coefficients(self) -> list[Unknown]:
        return [Unknown(f"{self.name}.{power}", float(power == 0), None) for power in range(DEGREE + 1)]

    @property
    def shape(self) -> Expr:
        """In units of its size, as a function of PLACE."""
        return sympy.Add(*(coefficient * PLACE**power for power, coefficient in enumerate(self.coefficients)))

    def __call__(self, value: Expr) -> Expr:
        return self.size * self.shape.xreplace({PLACE: (value - self.middle) / self.reach})
