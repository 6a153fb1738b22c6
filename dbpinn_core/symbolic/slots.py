"""A residual as a plain function of the fields' values and derivatives, which are its *slots*."""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from dbpinn_core.symbolic.symbols import Coordinate, Field

JUMPING = (sympy.Piecewise, sympy.Heaviside, sympy.sign)
"""The functions whose values may jump."""


class Slot(NamedTuple):
    field: Field
    along: tuple[Coordinate, ...]
    """The coordinates of the derivative, with repeats. Empty for the field's value."""

    @property
    def node(self) -> Expr:
        return self.field.diff(*self.along) if self.along else self.field

    @property
    def symbol(self) -> Symbol:
        return sympy.Symbol(" ".join([f"∂ {self.field.name}", *map(str, self.along)]), real=True)


@lru_cache(maxsize=1024)
def expanded(expression: Expr) -> Expr:
    """With its derivatives carried out, as it holds away from every jump and point load."""
    expression = expression.doit()
    return expression.xreplace(dict.fromkeys(expression.atoms(sympy.DiracDelta), sympy.S.Zero))


@lru_cache(maxsize=1024)
def with_slots(expression: Expr) -> tuple[Expr, tuple[Slot, ...]]:
    """The expression in the symbols of its slots, and those slots."""
    expression = expanded(expression)
    slots = {field: Slot(field, ()) for field in expression.atoms(AppliedUndef)}
    for derivative in expression.atoms(sympy.Derivative):
        slots[derivative] = Slot(derivative.expr, tuple(sorted(derivative.variables, key=derivative.expr.args.index)))
    plain = expression.xreplace({node: slot.symbol for node, slot in slots.items()})
    used = plain.free_symbols
    return plain, tuple(sorted({slot for slot in slots.values() if slot.symbol in used}, key=str))


@lru_cache(maxsize=1024)
def slopes(expression: Expr) -> dict[Slot, Expr]:
    """For each slot, the derivative of the expression with respect to it. For a linear term, its coefficient."""
    plain, slots = with_slots(expression)
    return {slot: plain.diff(slot.symbol) for slot in slots}


def is_linear(expression: Expr) -> bool:
    symbols = {slot.symbol for slot in slopes(expression)}
    return not any(slope.free_symbols & symbols for slope in slopes(expression).values())


def without_fields(expression: Expr) -> Expr:
    """What is left when every field is zero: the source of an equation, or the data of a condition."""
    plain, slots = with_slots(expression)
    return plain.xreplace({slot.symbol: sympy.S.Zero for slot in slots})
