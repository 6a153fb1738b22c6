"""When marching, a window ends wherever something switches in time. Such a switch then needs no input."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings


def drop_switches_in_time(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    if settings.windows == 1:
        return formulation
    switches = formulation.chart.map.switches
    return formulation.with_switches([switch for switch in switches if switch.free_symbols != {problem.region.time}])
