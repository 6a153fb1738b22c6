"""Add the singular modes of the corners that point into the domain, each with an amplitude that is trained."""

from dataclasses import replace

import numpy as np
from sympy import Float

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.scaling.magnitudes import rms
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Unknown


def add_corner_modes(formulation: Formulation, problem: BoundProblem, settings: Settings) -> Formulation:
    """At an amplitude of 1, a mode is as large as the fields are expected to be. So this comes after `scale`."""
    if not settings.corner_modes:
        return formulation
    region = problem.region
    points = region.interior(256, "sobol", np.random.default_rng(0))
    for number, mode in enumerate(problem.corner_modes):
        sizes = rms(evaluate(list(mode.shapes.values()), region.coordinates, points))
        largest = max(sizes / [formulation.scales.size(field) for field in mode.shapes])
        amplitude = Unknown(f"corner_mode.{number}", 0, None)
        parts = {field: amplitude * shape / Float(largest) for field, shape in mode.shapes.items()}
        formulation = formulation.with_known_parts(parts)
        whole = replace(formulation.whole, unknowns=(*formulation.unknowns, amplitude))
        formulation = replace(formulation, whole=whole)
    return formulation
