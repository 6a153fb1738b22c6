"""How fast the equations let a small disturbance of a state grow, as they do where that state is unstable."""

from collections.abc import Callable, Collection

import numpy as np
from sympy import Derivative, Integral

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.finding import chart_of
from dbpinn_core.pde.scaling.magnitudes import Magnitudes
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.slots import Slot
from dbpinn_core.symbolic.symbols import Field, fields_in

STRONG_GROWTH = 6
"""A disturbance then grows e⁶ = 400 times."""
_POINTS = 32
_SLICES = 16


def _rates(problem: BoundProblem, rows: Array, states: Array, held: Collection[Field] = ()) -> Array:
    """Return, for each row, the largest r in any equation that reads δu_t = r·δu + …, times the span of time.

    It is 0 where nothing grows. A field that is `held` at a boundary loses what diffusion takes from its slowest mode.
    """
    region = problem.region
    direction = -1 if runs_backwards(problem) else 1
    space = [region.coordinates[axis] for axis in region.space]
    rates = np.zeros(len(rows))
    for equation in problem.residuals:
        terms = Magnitudes(chart_of(problem), equation, region.coordinates, [rows])
        for number, (row, state) in enumerate(zip(rows, states.T, strict=True)):
            values = {Slot(field, ()): value for field, value in zip(problem.fields, state, strict=True)}
            slopes = terms.at(terms.slopes, row[None], [values.get(slot, 0) for slot in terms.slots])[:, 0]
            coefficients = dict(zip(terms.slots, slopes, strict=True))
            for field in terms.fields:
                reaction = coefficients.get(Slot(field, ()), 0)
                if field in held:
                    reaction -= np.pi**2 * sum(coefficients.get(Slot(field, (c, c)), 0) for c in space)
                if inertia := coefficients.get(Slot(field, (region.time,))):
                    rates[number] = np.fmax(rates[number], -direction * reaction / inertia)
    return rates


def fastest_growth(problem: BoundProblem, state_at: Callable[[Array], Array] | None = None) -> float:
    """The largest rate r, times the span of time, in any equation that reads δu_t = r·δu + … for a disturbance δu.

    `state_at` gives the fields (field, row) that are disturbed. Without it, they are zero. Growth is counted
    in the direction in which the problem runs: from its last time back, if that is where it starts.
    """
    if problem.region.time is None:
        return 0.0
    rows = problem.region.interior(_POINTS, "sobol", np.random.default_rng(0))
    states = state_at(rows) if state_at else np.zeros((len(problem.fields), _POINTS))
    return float(_rates(problem, rows, states).max())


def _held_fields(problem: BoundProblem) -> set[Field]:
    """Return the fields whose value is prescribed somewhere on the boundary in space."""
    held = set()
    for condition in problem.located_conditions:
        if condition.location.periodic or problem.region.time.name in dict(condition.location.fixed):
            continue
        for residual in condition.residuals:
            if not residual.has(Integral, Derivative):
                held |= set(fields_in(residual))
    return held


def growth_between(problem: BoundProblem, state_at: Callable[[Array], Array], first: float, last: float) -> float:
    """Return the logarithm of the factor by which a disturbance of this state may grow between two times."""
    region = problem.region
    axis = region.axis(region.time.name)
    rows = region.during(first, last).interior(_SLICES * _POINTS, "sobol", np.random.default_rng(0))
    rows = rows[np.argsort(rows[:, axis])]
    by_slice = _rates(problem, rows, state_at(rows), _held_fields(problem)).reshape(_SLICES, _POINTS).max(axis=1)
    return float(by_slice.mean() * (last - first) / region.lengths[axis])
