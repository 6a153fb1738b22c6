"""Whether the characteristics of a nonlinear system of first order cross, so that a shock forms.

The system is A·w_t + B·w_x + … = 0, and its speeds are the eigenvalues of A⁻¹B. Where the state behind is faster than
the state ahead, they meet after the distance over the difference of the speeds.
"""

from collections.abc import Iterator

import numpy as np
import sympy

from dbpinn_core.pde.diagnostics.subject import Subject
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import Slot, is_linear, slopes, without_fields

_POINTS = 400
_LINES = (0.5, 0.27, 0.73)
"""Where the other coordinates are, as shares of their ranges."""


def _prescribed(subject: Subject, row: Array, is_start: bool) -> Array:
    """(field, row): the values that conditions give at these rows of a point and a normal. NaN where none does."""
    problem, region = subject.problem, subject.region
    values = np.full((len(problem.fields), len(row)), np.nan)
    for condition in subject.conditions:
        location, residual = condition.location, condition.residual
        slots = list(slopes(residual))
        if location is None or location.periodic or len(slots) != 1 or slots[0].along or not is_linear(residual):
            continue
        if (region.time.name in dict(location.fixed)) == is_start:
            value = evaluate([-without_fields(residual) / slopes(residual)[slots[0]]], region.symbols, row)[0]
            number = problem.fields.index(slots[0].field)
            values[number] = np.where(location.covers(region, row), value, values[number])
    return values


def _states_along(subject: Subject, axis: int, share: float) -> tuple[Array, Array]:
    """Points on a line at the start, and the fields there. What flows in at an end counts as the state there."""
    region, count = subject.region, len(subject.region.names)
    unit = np.full((_POINTS, count), share)
    unit[:, axis] = np.linspace(0, 1, _POINTS)
    unit[:, region.axis(region.time.name)] = runs_backwards(subject.problem)
    rows = np.hstack([region.scaled(unit), np.zeros((_POINTS, count))])
    rows[[0, -1], count + axis] = -1, 1
    at_ends = _prescribed(subject, rows, is_start=False)
    return rows[:, :count], np.where(np.isnan(at_ends), _prescribed(subject, rows, is_start=True), at_ends)


def _speeds(subject: Subject, axis: int, points: Array, states: Array) -> Array:
    """(point, wave), sorted, in the direction in which time runs."""
    problem, region = subject.problem, subject.region
    given = (*region.coordinates, *(Slot(field, ()).symbol for field in problem.fields))
    matrices = []
    for along in (region.time, region.coordinates[axis]):
        entries = [slopes(r).get(Slot(f, (along,)), sympy.S.Zero) for r in problem.residuals for f in problem.fields]
        values = evaluate(entries, given, np.hstack([points, states.T]), limits=False)
        matrices.append(np.nan_to_num(values.T, posinf=0, neginf=0).reshape(len(points), len(problem.fields), -1))
    speeds = np.linalg.eigvals(np.linalg.pinv(matrices[0]) @ matrices[1]).real
    return np.sort(-speeds if runs_backwards(problem) else speeds, axis=1)


def _is_quasilinear(subject: Subject) -> bool:
    """Whether all derivatives are first ones, and their coefficients hold no derivative and no unknown."""
    problem = subject.problem
    allowed = {*subject.region.coordinates, *(Slot(field, ()).symbol for field in problem.fields)}
    for residual in problem.residuals:
        for slot, slope in slopes(residual).items():
            if len(slot.along) > 1 or (slot.along and not slope.free_symbols <= allowed):
                return False
    return len(problem.residuals) == len(problem.fields) and not problem.unknowns


def _first_crossing(subject: Subject, axis: int, share: float) -> tuple[float, float]:
    """How long after the start, and where they set out."""
    points, states = _states_along(subject, axis, share)
    # Both at one place, since characteristics whose speed depends on the place alone never cross.
    closing = _speeds(subject, axis, points[1:], states[:, :-1]) - _speeds(subject, axis, points[1:], states[:, 1:])
    rates = closing.max(axis=1) / np.diff(points[:, axis])
    is_known = np.isfinite(states[:, 1:] + states[:, :-1]).all(axis=0)
    rates = np.where(is_known, rates, 0)
    fastest = int(rates.argmax())
    return (1 / rates[fastest] if rates[fastest] > 0 else np.inf), points[fastest, axis]


def warnings_about_shocks(subject: Subject) -> Iterator[str]:
    region = subject.region
    if region.time is None or all(map(is_linear, subject.problem.residuals)) or not _is_quasilinear(subject):
        return
    for axis in region.space:
        with np.errstate(all="ignore"):
            delay, place = min(_first_crossing(subject, axis, share) for share in _LINES)
        if delay < np.ptp(region.time.ends):
            name, field = region.names[axis], subject.problem.fields[0].name
            yield (
                f"The characteristics that start near {name}={round(place, 2) + 0:.3g} cross, so a shock forms. The "
                "equations as written do not say how fast it moves, and a smooth network cannot follow it. Add a small "
                f"viscosity, such as nu * {field}.diff({name}, 2), and lower it as far as training allows."
            )
            return
