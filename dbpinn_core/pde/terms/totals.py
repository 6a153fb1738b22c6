"""Measured values of integrals."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Expr, Symbol

from dbpinn_core.pde.geometry.locations import Location
from dbpinn_core.pde.geometry.quadrature import quadrature
from dbpinn_core.pde.statement.parts import Totals
from dbpinn_core.pde.terms.term import Measured, PartTerm, Placer, PointSet, Surveyed
from dbpinn_core.support.arrays import Array

_TOTAL = Symbol("measured total", real=True)


@dataclass(frozen=True)
class MeasuredTotals(PartTerm):
    kind = "observed"
    part: Totals

    def _misfits(self) -> Iterator[PointSet]:
        """Integrals that differ in their limits alone are the points of one set."""
        region, values = self.problem.region, np.array(self.part.values)
        sigma = np.array(self.part.sigma or [np.nan] * len(values))
        anywhere = Location(everywhere=True).sample(region, 1, "sobol", np.random.default_rng(0))
        alike: dict[tuple[Expr, tuple[Symbol, ...], int], dict[int, Array]] = defaultdict(dict)
        for number, integral in enumerate(self.part.integrals):
            summed, weights, nodes = quadrature(integral, region, anywhere)
            alike[summed, tuple(weights), len(nodes)][number] = np.insert(nodes, nodes.shape[2], values[number], axis=2)
        for (summed, weights, _), members in alike.items():
            sides, given = list(np.concatenate(list(members.values()), axis=1)), (*region.symbols, *weights, _TOTAL)
            measured = Measured(self.name, values[list(members)], sigma[list(members)])
            points = PointSet(self.name, self.kind, "the totals", given, sides, averaged=True, measured=[measured])
            yield points.add(summed - _TOTAL, len(members) / len(values), self.name)

    def surveyed(self) -> Iterator[Surveyed]:
        """As if each integrand were the same at all its nodes."""
        for points in self._misfits():
            yield Surveyed(self.name, self.kind, points.residuals[0], points.given, [np.mean(points.sides, axis=0)])

    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        yield from self._misfits()
