"""The conditions that join the solution across the surfaces where the equations jump."""

from collections.abc import Iterator

import numpy as np

from dbpinn_core.pde.terms.term import SURVEY_POINTS, Placer, PointSet, Surveyed, Term


class JumpConditions(Term):
    kind = "interface"

    def surveyed(self) -> Iterator[Surveyed]:
        for surface in self.problem.interfaces.surfaces:
            sides = surface.sides(SURVEY_POINTS, np.random.default_rng(0))
            yield from (
                Surveyed(self.name, self.kind, residual, surface.given, sides) for residual in surface.residuals
            )

    def point_sets(self, placer: Placer) -> Iterator[PointSet]:
        for surface, sides in placer.across_interfaces():
            points = PointSet(self.name, "boundary", str(surface), surface.given, sides)
            for residual in surface.residuals:
                points.add(residual, 1 / len(surface.residuals), self.name)
            yield points
