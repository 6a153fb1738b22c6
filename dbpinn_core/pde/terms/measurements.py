"""Measured values of fields or of derived quantities, at points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.terms.term import Measured, PartTerm, Placer, PointSet, Surveyed


@dataclass(frozen=True)
class Measurements(PartTerm):
    kind = "observed"

    def _misfits(self, samples: Samples) -> Iterator[PointSet]:
        for complete in samples.without_gaps():
            measured = [Symbol(f"measured {name}", real=True) for name in complete.names]
            rows = np.hstack([complete.points, complete.values.T])
            given = (*self.problem.region.coordinates, *measured)
            points = PointSet(self.name, self.kind, "the observations", given, [rows])
            for name, value in zip(complete.names, measured, strict=True):
                points.add(self.problem.quantities[name] - value, 1 / len(samples.names), self.name)
            sigma = np.full(complete.values.shape, np.nan) if complete.sigma is None else complete.sigma
            points.measured = list(map(Measured, complete.names, complete.values, sigma))
            yield points

    def surveyed(self) -> Iterator[Surveyed]:
        """Observations that each seed draws from the reference are left out."""
        if samples := self.part.measurements():
            for points in self._misfits(samples):
                yield from (Surveyed(self.name, self.kind, r, points.given, points.sides) for r in points.residuals)

    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        yield from self._misfits(placer.observations(self.part))
