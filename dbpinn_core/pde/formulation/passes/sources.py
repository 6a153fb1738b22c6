"""Take out what no smooth, bounded network can learn: point sources, and growth towards infinity."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings


def subtract_sources(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    return formulation.with_known_parts(problem.known_parts)
