"""Scaled variables within one window of time, which has offsets and sizes of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sympy import Expr, Symbol

from dbpinn_core.pde.formulation.scaled_variables import ScaledVariables
from dbpinn_core.pde.formulation.variables import Reading, Tabled, Variables
from dbpinn_core.pde.scaling.coordinate_map import WindowMap
from dbpinn_core.pde.scaling.window import Window, shift, zoom
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot


@dataclass(frozen=True)
class WindowVariables(ScaledVariables):
    """`scales` stay those of the whole span. What sets a window apart enters as columns, so all share a program."""

    window: Window = field(compare=False)

    @classmethod
    def within(cls, whole: Variables, window: Window) -> "WindowVariables":
        in_window = WindowMap(whole.chart.map.region, whole.chart.map.switches, (window.start, window.end))
        return cls(replace(whole.chart, map=in_window), whole.scales, whole.fields, whole.unknowns, window)

    def learned(self, slot: Slot) -> Expr:
        return (0 if slot.along else shift(slot.field)) + zoom(slot.field) * slot.symbol

    def _with_its_columns(self, given: Sequence[Symbol], rows: Array) -> tuple[Sequence[Symbol], Array]:
        numbers = self.window.numbers(self.scales, self.fields, self.chart.map.region.time)
        return (*given, *numbers), np.hstack([rows, np.tile(list(numbers.values()), (len(rows), 1))])

    def tabled(
        self, residuals: Sequence[Expr], factors: Sequence[Expr], given: Sequence[Symbol], rows: Array
    ) -> Tabled:
        return super().tabled(residuals, factors, *self._with_its_columns(given, rows))

    def reading(self, expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array) -> Reading:
        scales = self.window.scales(self.scales, self.chart.map.region.time)
        return self._reading(expressions, *self._with_its_columns(given, rows[:, : len(given)]), scales)
