"""Take out the singular part at corners where the conditions disagree."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings


def subtract_corners(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    return formulation.with_known_parts(problem.corners) if settings.subtract_corners else formulation
