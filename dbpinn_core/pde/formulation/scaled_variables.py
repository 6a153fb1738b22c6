"""Variables of order one, whatever the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from sympy import Expr, Function, Symbol, sympify

from dbpinn_core.derivatives.program import build_program
from dbpinn_core.pde.formulation.folding import Folder
from dbpinn_core.pde.formulation.variables import Reading, Tabled, Variables
from dbpinn_core.pde.scaling.scales import Scales
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import at_fixed_rows, evaluate
from dbpinn_core.symbolic.slots import Slot
from dbpinn_core.symbolic.symbols import Field


@dataclass(frozen=True)
class ScaledVariables(Variables):
    """A field is its offset plus its size times an output, and each trained constant starts at 0."""

    @property
    def starts(self) -> list[float]:
        return [0.0] * len(self.unknowns)

    def unknowns_from(self, trained: Sequence[float]) -> list[float]:
        return self.scales.values_of(self.unknowns, trained)

    @cached_property
    def _inputs(self) -> tuple[Symbol, ...]:
        return tuple(Symbol(f"input {number}", real=True) for number in range(len(self.chart.map.lengths)))

    @cached_property
    def _outputs(self) -> dict[Field, Expr]:
        """For each field, the network's output for it, as a function of the inputs."""
        return {field: Function(f"output {field.name}", real=True)(*self._inputs) for field in self.fields}

    def node(self, slot: Slot) -> Expr:
        """The derivative of an output that a slot stands for."""
        along = [self._inputs[self.chart.map.region.axis(coordinate.name)] for coordinate in slot.along]
        return _derivative(self._outputs[slot.field], *along) if along else self._outputs[slot.field]

    def learned(self, slot: Slot) -> Expr:
        """A slot's distance from its offset, in units of its field's size."""
        return slot.symbol

    def magnitude(self, expression: Expr) -> float:
        """The typical size of an expression that holds nothing trained. A normal or a weight counts as 1."""
        region = self.chart.map.region
        others = sorted(expression.free_symbols - set(region.coordinates), key=str)
        points = region.interior(64, "sobol", np.random.default_rng(0))
        rows = np.pad(points, [(0, 0), (0, len(others))], constant_values=1)
        values = np.abs(evaluate([expression], (*region.coordinates, *others), rows, limits=False))
        usable = values[np.isfinite(values) & (values > 0)]
        return float(np.quantile(usable, 0.9)) if len(usable) else 0.0

    def tabled(
        self, residuals: Sequence[Expr], factors: Sequence[Expr], given: Sequence[Symbol], rows: Array
    ) -> Tabled:
        lowered = tuple(_lowered(self, residual, factor) for residual, factor in zip(residuals, factors, strict=True))
        program = build_program(lowered, tuple(self._outputs.values()), self.unknowns, (*self._inputs, *given))
        return Tabled(program, program.table(np.hstack([self.chart.map.inputs(rows), rows])))

    def reading(self, expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array) -> Reading:
        return self._reading(expressions, given, rows[:, : len(given)], self.scales)

    def _reading(self, expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array, scales: Scales) -> Reading:
        """The engine gives only the slots. The rest is in float64, which keeps a small change on a large offset."""
        pulled = [self.chart.pulled(sympify(expression)) for expression in expressions]
        slots = list(dict.fromkeys(slot for _, used in pulled for slot in used)) or [Slot(self.fields[0], ())]
        program = build_program(
            tuple(map(self.node, slots)), tuple(self._outputs.values()), self.unknowns, self._inputs
        )
        offsets, sizes = np.array([(scales.offset(slot), scales.size(slot.field)) for slot in slots]).T
        changing = (*(slot.symbol for slot in slots), *self.unknowns)
        at_rows = at_fixed_rows([expression for expression, _ in pulled], given, rows, changing)

        def in_users_units(values: Array, unknowns: Sequence[float]) -> Array:
            return at_rows(np.hstack([offsets + sizes * values.T, np.tile(unknowns, (len(rows), 1))]))

        return Reading(program, program.table(self.chart.map.inputs(rows)), in_users_units)


@lru_cache(maxsize=1024)
def _derivative(output: Expr, *along: Symbol) -> Expr:
    """SymPy takes milliseconds for each, and every trial asks for the same ones."""
    return output.diff(*along)


@lru_cache(maxsize=1024)
def _lowered(variables: ScaledVariables, expression: Expr, factor: Expr) -> Expr:
    """The expression times the factor, in the network's outputs and the trained constants."""
    plain, slots = variables.chart.pulled(expression)
    scales = variables.scales
    meanings = {s.symbol: scales.offset(s) + scales.size(s.field) * variables.learned(s) for s in slots}
    meanings |= {unknown: scales.value_of(unknown) for unknown in variables.unknowns}
    folded = Folder(meanings, variables.magnitude)(plain.xreplace(meanings), factor)
    return folded.xreplace({slot.symbol: variables.node(slot) for slot in slots})
