"""Make a field fall off where it is integrated out to infinity, so that the integral is finite."""

from dataclasses import replace

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.singularities.far_field import decaying_fields
from dbpinn_core.settings.trial import Settings


def make_fields_decay(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    return formulation.with_chart(replace(formulation.chart, decaying=decaying_fields(problem.all_conditions)))
