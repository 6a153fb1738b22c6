"""The equations, which hold throughout the domain."""

from collections.abc import Iterator

import numpy as np

from dbpinn_core.pde.terms.term import Placer, PointSet, Surveyed, Term

_SURVEY_POINTS = 512


class Equations(Term):
    kind = "equation"

    def surveyed(self) -> Iterator[Surveyed]:
        region = self.problem.region
        inside = region.interior(_SURVEY_POINTS, "sobol", np.random.default_rng(0))
        for residual in self.problem.residuals:
            yield Surveyed(self.name, self.kind, residual, region.coordinates, [inside])

    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        points = PointSet(self.name, "interior", "the interior", placer.region.coordinates, [placer.inside()])
        points.region = placer.covered()
        for number, residual in enumerate(self.problem.residuals, 1):
            points.add(residual, 1, f"equation {number}")
        yield points
