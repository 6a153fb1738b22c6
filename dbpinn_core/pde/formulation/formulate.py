"""The rewrites of a problem, in their order. A new one is a file in `passes`, and its place in this list."""

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.formulation.passes.ansatz import apply_ansatz
from dbpinn_core.pde.formulation.passes.corner_modes import add_corner_modes
from dbpinn_core.pde.formulation.passes.corners import subtract_corners
from dbpinn_core.pde.formulation.passes.decay import make_fields_decay
from dbpinn_core.pde.formulation.passes.interfaces import add_switches
from dbpinn_core.pde.formulation.passes.layers import stretch_layers
from dbpinn_core.pde.formulation.passes.scales import scale
from dbpinn_core.pde.formulation.passes.singular import subtract_singular
from dbpinn_core.pde.formulation.passes.sources import subtract_sources
from dbpinn_core.pde.formulation.passes.windows import drop_switches_in_time
from dbpinn_core.settings.trial import Settings

PASSES = (
    stretch_layers,
    add_switches,
    drop_switches_in_time,
    subtract_sources,
    subtract_corners,
    subtract_singular,
    make_fields_decay,
    scale,
    add_corner_modes,
    apply_ansatz,
)


def formulate(problem: BoundProblem, settings: Settings) -> Formulation:
    """Rewrite a problem into the form that is trained."""
    formulation = Formulation.as_written(problem)
    for rewrite in PASSES:
        formulation = rewrite(formulation, problem, settings)
    return formulation
