"""A problem as the checks see it: its residuals on fixed points, and their coefficients there."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from sympy import Symbol

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.chart import Chart
from dbpinn_core.pde.scaling.coordinate_map import UnitMap
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.statement.free_fields import free_fields, in_conditions_only
from dbpinn_core.pde.terms.kinds import survey, unlocated_survey
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot, slopes
from dbpinn_core.symbolic.symbols import Coordinate, Field


class Subject:
    """A bound problem with its scales, and its residuals on points that depend on no seed."""

    def __init__(self, problem: BoundProblem) -> None:
        self.problem, self.region = problem, problem.region
        self.surveyed, self.scales = survey(problem), find_scales(problem)
        self.equations = [part for part in self.surveyed if part.kind == "equation"]
        self.conditions = [part for part in self.surveyed if part.kind == "condition" and part.location]
        """Those that hold at each point of a location."""
        self.integrals = [part for part in self.surveyed if part.kind == "integral"]
        self.unlocated = unlocated_survey(problem)
        self.can_count_conditions = not (problem.has_observations or problem.has_unlocated_conditions)
        """False if data, or a condition of another kind, may stand in for the conditions that seem to be missing."""

    def magnitudes(self, part: Surveyed, rows: Array | None = None) -> Magnitudes:
        """On its own rows, or on others."""
        sides = part.sides if rows is None else [rows[:, : len(part.given)]]
        return Magnitudes(Chart(UnitMap(self.region)), part.residual, part.given, sides)

    def typical(self, slot: Slot) -> float:
        """Return how far a value or a derivative of a smooth solution would vary, in the problem's own units."""
        lengths = [self.region.lengths[self.region.axis(coordinate.name)] for coordinate in slot.along]
        return float(self.scales.typical(slot, rates={}) / np.prod(lengths))

    @cached_property
    def lacks_equations(self) -> bool:
        """Whether some field must be found from data or further conditions."""
        return bool(free_fields(self.problem))

    @cached_property
    def reservoirs(self) -> list[Field]:
        """The fields that stand in conditions only, and have an equation of their own among those."""
        return [field for field in in_conditions_only(self.problem) if field not in free_fields(self.problem)]

    def order_of(self, field: Field, along: Symbol) -> int:
        governing = self.conditions if field in self.reservoirs else self.equations
        slots = [slot for surveyed in governing for slot in slopes(surveyed.residual) if slot.field == field]
        return max((slot.along.count(along) for slot in slots), default=0)

    def freedom(self, orders: Sequence[Mapping[Slot, int]]) -> int:
        """How many conditions a system needs along one direction, given each equation's slots and their orders.

        It is the largest sum of orders when each equation is matched with a field of its own (Pryce 2001).
        """
        from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 (most commands do not need it)

        absent = -100
        table = np.array(
            [
                [max((n for s, n in of_equation.items() if s.field == f), default=absent) for f in self.problem.fields]
                for of_equation in orders
            ]
        )
        return int(np.maximum(table[linear_sum_assignment(table, maximize=True)], 0).sum())

    def freedom_along(self, coordinate: Coordinate) -> int:
        return self.freedom(
            [{slot: slot.along.count(coordinate) for slot in slopes(e.residual)} for e in self.equations]
        )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count or 'no'} {noun}"


def listed(items: Sequence[Any]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
