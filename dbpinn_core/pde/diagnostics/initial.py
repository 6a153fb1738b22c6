"""Whether there are as many conditions in time as the equations' order asks for."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dbpinn_core.pde.diagnostics.subject import Subject, counted, listed
from dbpinn_core.pde.terms.term import Surveyed
from dbpinn_core.symbolic.slots import Slot, slopes
from dbpinn_core.symbolic.symbols import Coordinate, Field


def at_fixed(subject: Subject, coordinate: Coordinate) -> list[tuple[float, Surveyed]]:
    """The conditions that fix this coordinate and no other, each with its value. One that is typed twice comes once."""
    found = {
        (condition.location.fixed, condition.location.restriction, condition.residual): (
            condition.location.fixed[0][1],
            condition,
        )
        for condition in subject.conditions
        if condition.location
        and condition.location.shape is None
        and [name for name, _ in condition.location.fixed] == [coordinate.name]
    }
    return list(found.values())


def _counts_at_a_point(subject: Subject, conditions: list[Surveyed]) -> tuple[int, int]:
    """The fewest and the most of these conditions that hold at any one place, whatever their times."""
    region, inside = subject.region, subject.equations[0].rows
    rows, counts = np.hstack([inside, np.full_like(inside, np.nan)]), np.zeros(len(inside), dtype=int)
    axis = region.axis(region.time.name)
    for condition in conditions:
        assert condition.location is not None
        rows[:, axis] = condition.rows[0, axis]
        counts += condition.location.covers(region, rows)
    return int(counts.min()), int(counts.max())


def _in_time(subject: Subject) -> dict[Field, set[tuple[float, int]]]:
    """For each field, the times and the orders in time at which conditions hold it."""
    time, given = subject.region.time, defaultdict(set)
    for moment, condition in at_fixed(subject, time):
        order = max(slot.along.count(time) for slot in slopes(condition.residual))
        for slot in (slot for slot in slopes(condition.residual) if slot.along.count(time) == order):
            given[slot.field].add((moment, order))
    return given


def surplus_in_time(subject: Subject) -> int:
    """How many more conditions there are than the fields' orders in time can take."""
    time = subject.region.time
    if time is None:
        return 0
    orders = {field: subject.order_of(field, time) for field in subject.problem.fields}
    evolving = [
        condition
        for _, condition in at_fixed(subject, time)
        if any(orders[slot.field] for slot in slopes(condition.residual))
    ]
    by_field = sum(len(given) for field, given in _in_time(subject).items() if orders[field])
    return min(by_field, _counts_at_a_point(subject, evolving)[1]) - sum(orders.values())


def _missing(subject: Subject) -> list[str]:
    time, given = subject.region.time, _in_time(subject)
    return [
        field.name + (f".diff({time})" if order == 1 else f".diff({time}, {order})" if order else "")
        for field in subject.problem.fields
        for order in range(subject.order_of(field, time))
        if len(given[field]) < subject.order_of(field, time) and order not in [n for _, n in given[field]]
    ]


def _runs_backwards(subject: Subject) -> Iterator[str]:
    """Diffusion can be solved in one direction of time only."""
    time, (equation, *others) = subject.region.time, subject.equations
    moments = {moment for moment, _ in at_fixed(subject, time)}
    sized = subject.magnitudes(equation)
    second = [s for s in sized.slots if len(s.along) == 2 and s.along[0] == s.along[1]]
    rate = Slot(subject.problem.fields[0], (time,))
    if (
        others
        or rate not in sized.slots
        or not second
        or max(len(s.along) for s in sized.slots) > 2
        or len(moments) != 1
    ):
        return
    if subject.order_of(rate.field, time) == 1 and (moment := moments.pop()) in time.ends:
        state = [subject.scales.offset(slot) for slot in sized.slots]
        capacity, *conductivities = sized.at(
            [sized.slopes[sized.slots.index(s)] for s in (rate, *second)], equation.rows, state
        )
        if (np.sign(capacity) * np.sign(conductivities) == (1 if moment == time.ends[0] else -1)).all():
            yield (
                f"From its condition at {time}={moment:g}, the equation is a diffusion that runs backwards, in which "
                "any error grows without bound. Check the sign of the second derivative, and the condition's time."
            )


def warnings_about_time(subject: Subject) -> Iterator[str]:
    problem, time = subject.problem, subject.region.time
    if time is None or any(
        condition.location and condition.location.periodic == time.name for condition in subject.conditions
    ):
        return
    needed = subject.freedom_along(time)
    given = _counts_at_a_point(subject, [condition for _, condition in at_fixed(subject, time)])[0]
    order = f"of order {needed} in {time}" if len(problem.fields) == 1 else f"of order {needed} in {time} altogether"
    is_are = "The equation is" if len(subject.equations) == 1 else "The equations are"
    integrals = 0 if subject.region.space else len(subject.integrals)
    if given + integrals < needed and subject.can_count_conditions:
        what = listed(_missing(subject) or ["the whole domain"])
        yield (
            f"{is_are} {order}, but {counted(given, 'initial condition')} {'are' if given > 1 else 'is'} given, so "
            f"many solutions fit. Add one for {what} with on({time}={time.ends[0]:g}).holds(...)."
        )
    elif (surplus := surplus_in_time(subject)) > 0 and not problem.unknowns and not subject.lacks_equations:
        terms = listed(
            [repr(term) for term in dict.fromkeys(condition.term for _, condition in at_fixed(subject, time))]
        )
        yield (
            f"{is_are} {order}, but there are too many initial conditions: {surplus} more than that, in {terms}. "
            "In general no solution meets them all. Remove the extra ones."
        )
    elif subject.can_count_conditions:
        yield from _runs_backwards(subject)
