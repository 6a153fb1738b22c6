"""How a problem unfolds in time: where it starts, which way it runs, and when something switches."""

from dataclasses import dataclass

import sympy

from dbpinn_core.pde.geometry.locations import Condition
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.symbolic.slots import with_slots
from dbpinn_core.symbolic.symbols import Coordinate


def moment_of(condition: Condition, time: Coordinate) -> float | None:
    """Return the time that a condition fixes, or None."""
    return dict(condition.location.fixed).get(time.name)


def _moments(problem: Statement) -> set[float]:
    moments = (moment_of(condition, problem.region.time) for condition in problem.located_conditions)
    return {moment for moment in moments if moment is not None}


def runs_backwards(problem: Statement) -> bool:
    """Return whether the problem's only conditions in time are at its last time."""
    return problem.region.time is not None and _moments(problem) == {problem.region.time.ends[1]}


def _integrates_over_time(condition: Condition, time: Coordinate) -> bool:
    integrals = sympy.Tuple(*condition.residuals).atoms(sympy.Integral)
    return any(time in integral.variables or moment_of(condition, time) is not None for integral in integrals)


def obstacle_to_marching(problem: Statement) -> str | None:
    """Return why the problem cannot be solved one window of time after another, or None if it can."""
    time = problem.region.time
    if time is None:
        return "it has no time"
    conditions, equations = problem.located_conditions, sympy.Tuple(*problem.residuals)
    obstacles = {
        "its time has no end": not problem.region.spans[problem.region.axis(time.name)].is_finite,
        "its equations have no derivative in time": not any(
            time in slot.along for residual in problem.residuals for slot in with_slots(residual)[1]
        ),
        "unknowns and measurements belong to the whole span": problem.unknowns or problem.has_observations,
        "a condition does not say at which times it holds": problem.has_unlocated_conditions,
        "a field does not depend on time": any(time not in field.args for field in problem.fields),
        "its ansatz holds for the whole span": problem.ansatz,
        "it is periodic in time": any(condition.location.periodic == time.name for condition in conditions),
        "a condition integrates over time, or at one time": any(_integrates_over_time(c, time) for c in conditions),
        "it has an impulse in time": any(delta.has(time) for delta in equations.atoms(sympy.DiracDelta)),
        "it needs conditions at the first or the last time, and at no other": _moments(problem)
        not in [{end} for end in time.ends],
    }
    return next((reason for reason, applies in obstacles.items() if applies), None)


def _switching_times(problem: Statement) -> set[float]:
    time, conditions = problem.region.time, problem.located_conditions
    everything = sympy.Tuple(
        *problem.residuals,
        *(part for condition in conditions for part in (*condition.residuals, condition.location.restriction)),
    )
    levels = [relation.lhs - relation.rhs for relation in everything.atoms(sympy.Rel)]
    levels += [step.args[0] for step in everything.atoms(sympy.Heaviside, sympy.sign, sympy.Abs)]
    levels += [extreme.args[0] - extreme.args[1] for extreme in everything.atoms(sympy.Min, sympy.Max)]
    times: set[float] = set()
    for level in (level for level in levels if level.free_symbols == {time} and not with_slots(level)[1]):
        try:
            roots = sympy.solveset(level, time, sympy.Interval.open(*time.ends))
        except (NotImplementedError, TypeError, ValueError):
            continue  # Such a switch is left inside a window, where `auto` shortens the windows around it.
        times |= {float(root) for root in roots} if isinstance(roots, sympy.FiniteSet) else set()
    return times


@dataclass(frozen=True)
class Timeline:
    start: float
    stops: tuple[float, ...]
    """The times at which a window must end, in the order in which they come. The last is the end."""

    @classmethod
    def of(cls, problem: Statement) -> "Timeline":
        times = sorted({*problem.region.time.ends, *_switching_times(problem)})
        start, *stops = times[::-1] if runs_backwards(problem) else times
        return cls(start, tuple(stops))

    @property
    def span(self) -> float:
        """Negative if time runs backwards."""
        return self.stops[-1] - self.start

    def end_of_window(self, start: float, share: float, stretch: float = 1.001) -> float:
        """After `share` of the span, or at the next stop if that comes within `stretch` times as far."""
        stop = next(stop for stop in self.stops if (stop - start) / self.span > 0)
        return stop if (stop - start) / self.span <= stretch * share else start + share * self.span
