"""What a problem shows of itself, for choosing candidates. Neither its name nor its reference has a say."""

import math

from dbpinn_core.definition.problem import Problem
from dbpinn_core.definition.shapes import Compound
from dbpinn_core.definition.slots import slopes
from dbpinn_core.definition.timeline import obstacle_to_marching
from dbpinn_core.scaling.finding import find_scales
from dbpinn_core.scaling.layers import layered

_MANY_COORDINATES, _WAVY = 4, 3.5
"""The second is in half waves across the domain."""


def traits_of(problem: Problem) -> dict[str, bool]:
    region, rates = problem.region, find_scales(problem, {}).rates
    slots = [slot for residual in problem.residuals for slot in slopes(residual)]
    in_space = max(sum(c != region.time for c in slot.along) for slot in slots)
    in_time = max(slot.along.count(region.time) for slot in slots)
    return {
        "one_coordinate": len(region.names) == 1,
        "many_coordinates": len(region.names) >= _MANY_COORDINATES,
        "marchable": obstacle_to_marching(problem) is None,
        "has_layers": bool(layered(problem, {}).layers),
        "has_holes": bool(region.holes) or isinstance(region.outline, Compound),
        "unknown_fields": problem.has_observations and len(problem.fields) > len(problem.residuals),
        # Its data oscillate, or it carries waves: nothing in it diffuses.
        "wavy": max(rates.values()) > _WAVY * math.pi or 0 < in_space <= in_time,
    }
