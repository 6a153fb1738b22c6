"""How large the terms of a residual are expected to be, given the fields' scales."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from dbpinn_core.pde.scaling.chart import Chart
from dbpinn_core.pde.scaling.scales import Scales
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.hashing import stream
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot
from dbpinn_core.symbolic.symbols import Unknown

_STATES = 8
_FLOOR = 1e-3


def rms(values: Array, axis: int = -1) -> Any:
    """Of the finite values, without overflow. 0 if there are none."""
    finite = np.isfinite(values)
    sizes = np.abs(np.where(finite, values, 0))
    largest = sizes.max(axis=axis, keepdims=True, initial=0)
    squares = np.square(sizes / np.where(largest > 0, largest, 1)).sum(axis=axis)
    return np.squeeze(largest, axis) * np.sqrt(squares / np.maximum(finite.sum(axis=axis), 1))


@lru_cache(maxsize=2048)
def _slope(expression: Expr, symbol: Symbol) -> Expr:
    return expression.diff(symbol)


@lru_cache(maxsize=1024)
def _spread(slot: Slot) -> Array:
    """Values across (−1, 1), in an order of the slot's own."""
    order = np.random.default_rng(stream(slot.symbol.name)).permutation(_STATES)
    return np.asarray((2 * order + 1) / _STATES - 1)


class Magnitudes:
    """One residual on given rows. Its terms are its slopes times the expected sizes of their slots."""

    def __init__(self, chart: Chart, residual: Expr, given: Sequence[Symbol], sides: Sequence[Array]) -> None:
        self.expression, self.slots = chart.pulled(residual)
        self.given, self.sides = tuple(given), list(sides)
        self.unknowns = sorted(self.expression.atoms(Unknown), key=str)
        self.slopes = [_slope(self.expression, slot.symbol) for slot in self.slots]
        self.fields = list(dict.fromkeys(slot.field for slot in self.slots))
        self._symbols = [slot.symbol for slot in self.slots]

    def holds_fields(self, *expressions: Expr) -> bool:
        return any(expression.free_symbols & set(self._symbols) for expression in expressions)

    def slope_in(self, unknown: Unknown) -> Expr:
        return _slope(self.expression, unknown)

    def at(self, expressions: Sequence[Expr], rows: Array, state: Sequence[float]) -> Array:
        """(expression, row), with these values for the slots, and the unknowns at their starts."""
        numbers = np.tile([*state, *(unknown.start for unknown in self.unknowns)], (len(rows), 1))
        return evaluate(expressions, (*self.given, *self._symbols, *self.unknowns), np.hstack([rows, numbers]), False)

    def drive(self, scales: Scales, rows: Array | None = None) -> Array:
        """The residual while every field rests at its offset: what makes the solution vary."""
        state = [scales.offset(slot) for slot in self.slots]
        first, *twins = (
            self.at([self.expression], side, state)[0] for side in (self.sides if rows is None else [rows])
        )
        return np.asarray(first - sum(twins))

    def over_states(
        self, expressions: Sequence[Expr], scales: Scales, rates: Mapping[str, float] | None = None
    ) -> Array:
        """(expression, row): the root mean square over both sides and over states that the scales make likely."""
        states = np.array([scales.offset(s) + scales.typical(s, rates) * _spread(s) for s in self.slots]).T
        states = states if self.holds_fields(*expressions) else states[:1]
        values = [self.at(expressions, side, state) for side in self.sides for state in states]
        return np.asarray(rms(np.array(values), axis=0))

    def terms(self, scales: Scales, rates: Mapping[str, float] | None = None) -> Array:
        """(slot, row)"""
        return self.over_states(self.slopes, scales, rates) * [[scales.typical(slot, rates)] for slot in self.slots]

    def local_sizes(self, scales: Scales) -> Array:
        """For each row, the size of all terms together."""
        return np.asarray(rms(self.terms(scales), axis=0) * np.sqrt(len(self.slots)))

    def divisor(self, scales: Scales) -> float | Array:
        """What makes the residual of order one. Where a coefficient varies, as 1/r does, it is taken point by point."""
        sizes = self.local_sizes(scales)
        if not any(slope.free_symbols & set(self.given) for slope in self.slopes):
            return float(sizes[0]) or 1.0
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        return np.asarray(np.maximum(sizes, _FLOOR * typical))
