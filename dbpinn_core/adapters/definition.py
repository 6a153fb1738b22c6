"""What outside code is given of a problem: its equations and training points, and never its reference."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.derivatives.program import hoist
from dbpinn_core.discretisation.points import Points
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.hard_conditions import is_met
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.singularities.point_sources import point_source_parts
from dbpinn_core.pde.terms.term import PointSet
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import expanded, with_slots
from dbpinn_core.symbolic.symbols import Unknown

DEFAULT_POINTS = {"interior_points": 4096, "points_growth": 4, "hold_out": False}
"""The settings in which the points of a definition differ from the defaults of a trial."""
INDEPENDENCE = "independence"
"""The term that keeps a field such as a(x) from varying along the coordinates that it lacks."""


@dataclass(frozen=True, eq=False)
class EquationSet:
    """Equations of one term that hold at the same points."""

    term: str
    kind: str
    """`interior`, `initial`, `boundary` or `observed`."""
    place: str
    equations: tuple[Expr, ...]
    """Each should be zero. They are in the fields, their derivatives, the unknowns and `columns`."""
    columns: tuple[Symbol, ...]
    """The coordinates, and then the data of a condition."""
    rows: Array
    """(side, point, node, column). A point's error is the mean over its nodes, of which only an integral has several.
    With two sides, as at periodic ends and at interfaces, it is the first side's value less the second's."""

    def check_finite(self, table: Array, region: Region) -> None:
        """Raise an error if the problem's data are undefined at a point. A row of `table` starts with its point."""
        is_finite = np.isfinite(table).all(axis=1)
        if not is_finite.all():
            point = dict(zip(region.names, table[np.argmin(is_finite)].tolist(), strict=False))
            raise InputError(f"term '{self.term}', {self.place}, is not finite at {point}. Leave it out with .where().")


@dataclass(frozen=True, eq=False)
class Definition:
    """A problem in its own units, in terms of a network's outputs."""

    region: Region
    fields: tuple[Expr, ...]
    """The outputs of a network, each as a function of all the coordinates."""
    unknowns: tuple[Unknown, ...]
    """Without their true values."""
    quantities: dict[str, Expr]
    """By name, the solution's fields and what is derived from them, in terms of `fields`."""
    sets: tuple[EquationSet, ...]
    """The first is the interior."""


class _Rewriter:
    """Rewrites a problem's expressions in terms of a network's outputs."""

    def __init__(self, problem: BoundProblem) -> None:
        region = problem.region
        self.outputs = {field: sympy.Function(field.name, real=True)(*region.coordinates) for field in problem.fields}
        self.unknowns = {u: Unknown(u.name, u.start, None, *u.numbers[2:]) for u in problem.unknowns}
        # A point source and an ansatz have no term of their own, so each is built into its field.
        sources = point_source_parts(region, problem.residuals, problem.located_conditions)
        self._forms = {field: field + part for field, part in sources.items()} | problem.ansatz

    def __call__(self, expression: Expr) -> Expr:
        plain, meanings = self._in_symbols(expression)
        return plain.xreplace(meanings)

    def with_data_taken_out(self, expression: Expr, data: dict[Expr, Symbol]) -> Expr:
        """Rewrite it with a symbol for each part that holds no field and no unknown. `data` collects those parts."""
        plain, meanings = self._in_symbols(expression)
        return hoist(plain, set(meanings), data).xreplace(meanings)

    def _in_symbols(self, expression: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
        plain, slots = with_slots(expanded(expression).xreplace(self._forms))
        meanings = {slot.symbol: slot._replace(field=self.outputs[slot.field]).node for slot in slots}
        return plain, meanings | self.unknowns


def _condition_set(points: PointSet, region: Region, rewrite: _Rewriter) -> EquationSet:
    """Return the set with its data as numbers, since the formula of a boundary value is often the exact solution."""
    data: dict[Expr, Symbol] = {}
    equations = [rewrite.with_data_taken_out(residual, data) for residual in points.residuals]
    names = {symbol: Symbol(f"data {number}", real=True) for number, symbol in enumerate(data.values(), start=1)}

    # An integral's nodes come as the sides of a `PointSet`. Here they get an axis of their own.
    sides = np.array(points.sides)
    given = sides.swapaxes(0, 1)[None] if points.averaged else sides[:, :, None]
    flat = given.reshape(-1, len(points.given))
    values = evaluate(list(data), points.given, flat)
    rows = np.hstack([flat[:, : len(region.names)], values.T]).reshape(*given.shape[:3], -1)

    columns = (*region.coordinates, *names.values())
    renamed = tuple(equation.xreplace(names) for equation in equations)
    return EquationSet(points.term, points.kind, points.place, renamed, columns, rows)


def _slopes_that_must_vanish(problem: BoundProblem, rewrite: _Rewriter) -> Iterator[Expr]:
    for field, output in rewrite.outputs.items():
        for coordinate in problem.region.coordinates:
            if coordinate not in field.args:
                yield output.diff(coordinate)


def _point_sets(problem: BoundProblem, settings: Settings) -> list[PointSet]:
    """Return the points of the interior, and then of each condition that the ansatz does not already meet."""
    met = []
    if problem.ansatz:
        for condition in problem.located_conditions:
            if all(is_met(residual, condition, problem.ansatz, problem) for residual in condition.residuals):
                met.append(condition)
    surfaces = problem.interfaces.surfaces if problem.interfaces.essential else ()
    return Points(problem, replace(Formulation.as_written(problem), surfaces=surfaces, met=tuple(met)), settings).sets


def define(problem: BoundProblem, settings: Settings) -> Definition:
    """Return the problem on the points, and with the observations, that these settings and their seed give."""
    region, rewrite = problem.region, _Rewriter(problem)
    inside, *conditions = _point_sets(problem, settings)
    equations = tuple(map(rewrite, inside.residuals))
    rows = inside.sides[0][None, :, None]
    interior = EquationSet(inside.term, inside.kind, inside.place, equations, region.coordinates, rows)
    sets = [interior, *(_condition_set(points, region, rewrite) for points in conditions)]
    if slopes := tuple(_slopes_that_must_vanish(problem, rewrite)):
        sets.append(replace(interior, term=INDEPENDENCE, equations=slopes))
    return Definition(
        region=region,
        fields=tuple(rewrite.outputs.values()),
        unknowns=tuple(rewrite.unknowns.values()),
        quantities={name: rewrite(quantity) for name, quantity in problem.quantities.items()},
        sets=tuple(sets),
    )
