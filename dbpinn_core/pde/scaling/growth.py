"""How fast the equations let a small disturbance of a state grow, as they do where that state is unstable."""

from collections.abc import Callable

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.finding import chart_of
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot

STRONG_GROWTH = 6
"""A disturbance then grows e⁶ = 400 times."""
_POINTS = 32


def fastest_growth(problem: BoundProblem, state_at: Callable[[Array], Array] | None = None) -> float:
    """The largest rate r, times the span of time, in any equation that reads δu_t = r·δu + … for a disturbance δu.

    `state_at` gives the fields (field, row) that are disturbed. Without it, they are zero. Growth is counted
    in the direction in which the problem runs: from its last time back, if that is where it starts.
    """
    region = problem.region
    if region.time is None:
        return 0.0
    rows = region.interior(_POINTS, "sobol", np.random.default_rng(0))
    states = state_at(rows) if state_at else np.zeros((len(problem.fields), _POINTS))
    direction = -1 if runs_backwards(problem) else 1
    rates = [0.0]
    for equation in problem.residuals:
        terms = Magnitudes(chart_of(problem), equation, region.coordinates, [rows])
        for row, state in zip(rows, states.T, strict=True):
            values = {Slot(field, ()): value for field, value in zip(problem.fields, state, strict=True)}
            slopes = terms.at(terms.slopes, row[None], [values.get(slot, 0) for slot in terms.slots])[:, 0]
            coefficients = dict(zip(terms.slots, slopes, strict=True))
            for field in terms.fields:
                if inertia := coefficients.get(Slot(field, (region.time,))):
                    rates.append(-direction * coefficients.get(Slot(field, ()), 0) / inertia)
    return float(np.nanmax(rates))
