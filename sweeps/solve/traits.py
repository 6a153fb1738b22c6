"""What a problem shows of itself, for choosing candidates. Neither its name nor its reference has a say."""

import math

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.geometry.shapes import Compound
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.pde.scaling.layers import layered, walled_axes
from dbpinn_core.pde.statement.free_fields import free_fields
from dbpinn_core.pde.statement.timeline import obstacle_to_marching
from dbpinn_core.symbolic.slots import slopes

_MANY_COORDINATES = 4
_WAVY_HALF_WAVES = 3.5


def traits_of(problem: BoundProblem) -> dict[str, bool]:
    """Return, for each trait that candidates.yaml may ask for, whether the problem has it."""
    region, rates = problem.region, find_scales(problem).rates
    slots = [slot for residual in problem.residuals for slot in slopes(residual)]
    in_space = max(sum(c != region.time for c in slot.along) for slot in slots)
    in_time = max(slot.along.count(region.time) for slot in slots)
    has_unknown_functions = bool(free_fields(problem) or problem.laws)
    return {
        "one_coordinate": len(region.names) == 1,
        "many_coordinates": len(region.names) >= _MANY_COORDINATES,
        "marchable": obstacle_to_marching(problem) is None,
        "has_layers": bool(layered(problem).layers),
        "steady_in_a_box": region.time is None and len(walled_axes(problem)) > 1,
        "has_singular_part": bool(problem.singular),
        "has_holes": bool(region.holes) or isinstance(region.outline, Compound),
        "has_inner_corners": bool(problem.corner_modes),
        # Values that are drawn from the reference are exact, and need no fit unless they must determine a function.
        "measured": problem.has_measurements or (problem.has_observations and has_unknown_functions),
        "has_constants": bool(problem.constants),
        # Its data oscillate, or it carries waves: nothing in it diffuses.
        "wavy": max(rates.values()) > _WAVY_HALF_WAVES * math.pi or 0 < in_space <= in_time,
    }
