"""Conditions that hold at a location: at each of its points, or for an integral."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Integral

from dbpinn_core.pde.geometry.quadrature import quadrature
from dbpinn_core.pde.terms.term import SURVEY_POINTS, PartTerm, Placer, PointSet, Surveyed
from dbpinn_core.support.errors import InputError

_SURVEYED_INTEGRALS = 4


@dataclass(frozen=True)
class Conditions(PartTerm):
    """One mean squared error over the points of all its part's located conditions."""

    kind = "condition"

    def surveyed(self) -> Iterator[Surveyed]:
        region = self.problem.region
        for condition in self.part.located_conditions():
            location = condition.location
            try:
                sides = location.sides(region, SURVEY_POINTS, "sobol", np.random.default_rng(0), balanced=True)
            except InputError as error:
                raise InputError(f"term '{self.name}': {error}") from None
            for residual in condition.residuals:
                if residual.has(Integral):
                    summed, weights, nodes = quadrature(residual, region, sides[0][:_SURVEYED_INTEGRALS])
                    rows = nodes.reshape(-1, nodes.shape[2])
                    rows[:, len(region.symbols) :] = rows[:, len(region.symbols) :].mean(axis=0)
                    yield Surveyed(self.name, "integral", summed, (*region.symbols, *weights), [rows], location)
                else:
                    yield Surveyed(self.name, self.kind, residual, region.symbols, sides, location)

    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        """None if the network meets the conditions by construction, since their gradient ratio would be infinite."""
        region, conditions = placer.region, self.part.located_conditions()
        if all(map(placer.is_met, conditions)):
            return
        values = sum(len(placer.on(condition.location)[0]) * len(condition.residuals) for condition in conditions)
        for condition in conditions:
            sides, place = placer.on(condition.location), str(condition.location)
            kind = "initial" if condition.location.is_initial(region) else "boundary"
            if not len(sides[0]):  # It does not hold in this window of time.
                continue
            for residual in condition.residuals:
                if residual.has(Integral):
                    summed, weights, nodes = quadrature(residual, region, sides[0])
                    points = PointSet(self.name, kind, place, (*region.symbols, *weights), list(nodes), averaged=True)
                else:
                    summed, points = residual, PointSet(self.name, kind, place, region.symbols, sides)
                yield points.add(summed, len(sides[0]) / values, self.name)
