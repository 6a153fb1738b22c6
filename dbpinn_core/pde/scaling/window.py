"""A stretch of time with scales of its own.

All windows share one compiled program, so what sets a window apart enters that program as symbols.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from dbpinn_core.pde.scaling.scales import Scales
from dbpinn_core.symbolic.symbols import Coordinate, Field

PACE = sympy.Symbol("window pace", real=True)
"""The whole span over the window's length. It is negative when marching backwards."""


def shift(field: Field) -> Expr:
    """How far the window's offset is from the whole problem's, in units of the whole problem's size."""
    return sympy.Symbol(f"window shift {field.name}", real=True)


def zoom(field: Field) -> Expr:
    """The window's size over the whole problem's."""
    return sympy.Symbol(f"window zoom {field.name}", real=True)


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    offsets: dict[str, float]
    sizes: dict[str, float]
    """Like those of `Scales`, by field."""

    def pace(self, time: Coordinate) -> float:
        return float((time.ends[1] - time.ends[0]) / (self.end - self.start))

    def scales(self, whole: Scales, time: Coordinate) -> Scales:
        rate = max(whole.rates.get(time.name, math.pi), math.pi * abs(self.pace(time)))
        return Scales(self.offsets, self.sizes, {**whole.rates, time.name: rate})

    def numbers(self, whole: Scales, fields: Sequence[Field], time: Coordinate) -> dict[Symbol, float]:
        """The values of this window's symbols."""
        numbers = {PACE: self.pace(time)}
        for field in fields:
            numbers[shift(field)] = (self.offsets[field.name] - whole.offsets.get(field.name, 0.0)) / whole.size(field)
            numbers[zoom(field)] = self.sizes[field.name] / whole.size(field)
        return numbers
