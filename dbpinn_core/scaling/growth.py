"""How fast the equations let a small value grow."""

import numpy as np

from dbpinn_core.binding.bound import BoundProblem
from dbpinn_core.scaling.finding import chart_of
from dbpinn_core.scaling.magnitudes import Magnitudes
from dbpinn_core.symbolic.slots import Slot

_POINTS = 64


def growth_from_zero(problem: BoundProblem) -> float:
    """The largest rate r, times the span of time, in any equation that reads u_t = r·u + … near zero. At least 0."""
    region = problem.region
    if region.time is None:
        return 0.0
    rows, largest = region.interior(_POINTS, "sobol", np.random.default_rng(0)), 0.0
    for equation in problem.residuals:
        terms = Magnitudes(chart_of(problem), equation, region.coordinates, [rows])
        coefficients = dict(zip(terms.slots, terms.at(terms.slopes, rows, [0] * len(terms.slots)), strict=True))
        for field in terms.fields:
            value, speed = Slot(field, ()), Slot(field, (region.time,))
            if value in coefficients and speed in coefficients:
                with np.errstate(all="ignore"):
                    rates = -coefficients[value] / coefficients[speed]
                largest = max(largest, float(rates[np.isfinite(rates)].max(initial=0)))
    return largest
