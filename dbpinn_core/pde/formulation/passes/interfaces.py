"""Give the network an input for each side of an interface, so that its solution may have a kink there."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings


def add_switches(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """Without scaling, only where the problem would be another one without them."""
    interfaces = problem.interfaces
    return formulation.with_switches(interfaces.switches if interfaces.essential or settings.scaling == "auto" else ())
