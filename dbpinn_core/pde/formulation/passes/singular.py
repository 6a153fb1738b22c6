"""Take out the closed form that the user gave as `singular`."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings


def subtract_singular(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    return formulation.with_known_parts(problem.singular) if settings.subtract_singular else formulation
