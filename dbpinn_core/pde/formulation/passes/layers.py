"""Stretch a coordinate where the equations make a thin layer at a face."""

from dataclasses import replace

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.scaling.layers import training_region
from dbpinn_core.settings.trial import Settings


def stretch_layers(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    chart = formulation.chart
    return formulation.with_chart(replace(chart, map=replace(chart.map, region=training_region(problem, settings))))
