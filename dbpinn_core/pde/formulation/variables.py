"""What the network's inputs, its outputs and the trained constants mean in the user's terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from sympy import Expr, Symbol, sympify

from dbpinn_core.derivatives.program import Program, build_program
from dbpinn_core.pde.scaling.chart import Chart, KnownParts
from dbpinn_core.pde.scaling.scales import Scales
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.symbols import Field, Unknown


class Tabled(NamedTuple):
    """All that an engine needs in order to evaluate some expressions at some points."""

    program: Program
    table: Array


class Reading(NamedTuple):
    program: Program
    table: Array
    finish: Callable[[Array, Sequence[float]], Array]
    """From the program's results and the unknowns' values to the expressions' values, in the user's units."""


@dataclass(frozen=True)
class Variables(ABC):
    chart: Chart
    scales: Scales
    fields: tuple[Field, ...]
    unknowns: tuple[Unknown, ...]

    @property
    @abstractmethod
    def starts(self) -> list[float]:
        """The first values of the numbers that are trained for the unknowns."""

    @abstractmethod
    def unknowns_from(self, trained: Sequence[float]) -> list[float]:
        """The unknowns' values, from those numbers."""

    @abstractmethod
    def tabled(
        self, residuals: Sequence[Expr], factors: Sequence[Expr], given: Sequence[Symbol], rows: Array
    ) -> Tabled:
        """Each residual times its factor, for training. `rows` has a column for each of `given`."""

    @abstractmethod
    def reading(self, expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array) -> Reading:
        """For the values of expressions, in the user's units."""


@lru_cache(maxsize=1024)
def _with_known_parts(expression: Expr, known: KnownParts) -> Expr:
    return sympify(expression).xreplace({field: field + part for field, part in known})


class PlainVariables(Variables):
    """The user's own: the network gets the coordinates and gives the fields, and the unknowns are trained directly."""

    @property
    def starts(self) -> list[float]:
        return [unknown.start for unknown in self.unknowns]

    def unknowns_from(self, trained: Sequence[float]) -> list[float]:
        return list(trained)

    def tabled(
        self, residuals: Sequence[Expr], factors: Sequence[Expr], given: Sequence[Symbol], rows: Array
    ) -> Tabled:
        """Without scaling, every factor is 1."""
        learned = tuple(_with_known_parts(residual, self.chart.known) for residual in residuals)
        program = build_program(learned, self.fields, self.unknowns, tuple(given))
        return Tabled(program, program.table(rows))

    def reading(self, expressions: Sequence[Expr], given: Sequence[Symbol], rows: Array) -> Reading:
        return Reading(*self.tabled(expressions, (), given, rows), lambda values, _: values)
