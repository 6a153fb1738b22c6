"""Change to variables of order one."""

from dataclasses import replace

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.scaled_variables import ScaledVariables
from dbpinn_core.pde.scaling.coordinate_map import UnitMap
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.scaling.scales import UNSCALED
from dbpinn_core.pde.terms.hard_conditions import ansatz_of
from dbpinn_core.settings.trial import Settings


def scale(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """With `scaling: none` the sizes stay 1, and the user's own variables stay if they can express the problem."""
    if settings.scaling == "none" and not ansatz_of(problem, settings) and _plain_variables_serve(formulation, problem):
        return formulation
    chart = replace(formulation.chart, map=UnitMap(formulation.region, formulation.chart.map.switches))
    scales = find_scales(problem, chart.known) if settings.scaling == "auto" else UNSCALED
    if settings.keep_zero:
        scales = scales.unshifted(formulation.fields)
    return replace(formulation, whole=ScaledVariables(chart, scales, formulation.fields, formulation.unknowns))


def _plain_variables_serve(formulation: Formulation, problem: BoundProblem) -> bool:
    region = formulation.region
    return (
        not formulation.chart.map.switches
        and not problem.known_parts
        and all(field in problem.singular for field, _ in formulation.chart.known)
        and all(span.is_even for span in region.spans)
        and all(field.args == region.coordinates for field in formulation.fields)
        and all(unknown.bounds == (None, None) for unknown in formulation.unknowns)
    )
