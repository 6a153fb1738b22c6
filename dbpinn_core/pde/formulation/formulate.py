"""The rewrites of a problem, in their order. A new one is a function in `passes.py`, and its place in this list."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation import passes
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.settings.trial import Settings

PASSES = (
    passes.stretch_layers,
    passes.add_switches,
    passes.drop_switches_in_time,
    passes.subtract_sources,
    passes.subtract_corners,
    passes.subtract_singular,
    passes.make_fields_decay,
    passes.scale,
    passes.add_corner_modes,
    passes.apply_ansatz,
    passes.make_inputs_periodic,
    passes.drop_conditions_that_are_met,
)


def formulate(problem: BoundProblem, settings: Settings) -> Formulation:
    """Rewrite a problem into the form that is trained."""
    formulation = Formulation.as_written(problem)
    for rewrite in PASSES:
        formulation = rewrite(formulation, problem, settings)
    return formulation
