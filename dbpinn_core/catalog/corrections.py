"""Fixes that changed the results of some trials only. Those get new identities, and all others keep theirs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sympy import S, Tuple

from dbpinn_core.discretisation.points import HOLD_OUT_ONE_IN
from dbpinn_core.pde.binding.bound import BoundProblem, bind
from dbpinn_core.pde.singularities.corners import corner_parts
from dbpinn_core.pde.statement.parts import Observed
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import Statement
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import expanded
from dbpinn_core.symbolic.splines import Tabulated
from dbpinn_core.symbolic.symbols import Unknown


def _has_jump_conditions(problem: BoundProblem, settings: Settings) -> bool:
    return problem.interfaces.essential


def _is_scored_up_to_something(problem: BoundProblem, settings: Settings) -> bool:
    scored = [field.name for field in problem.exact] or list(problem.quantities)
    return problem.has_reference and bool(scoring_remarks(problem.written, scored))


def _has_other_infinite_ranges(problem: BoundProblem, settings: Settings) -> bool:
    return problem.region.stretches != bind(problem.written).region.stretches


def _has_other_corners(problem: BoundProblem, settings: Settings) -> bool:
    """They used to be found with the parameters as symbols, judged at their defaults."""
    written, region = problem.written, problem.region
    if not settings.subtract_corners or not written.parameters:
        return False
    unbound = Statement(**{name: getattr(written, name) for name in Statement.__dataclass_fields__})
    earlier = corner_parts(replace(unbound, region=region))
    numbers = {symbol: problem.values[symbol.name] for symbol in written.parameters}
    numbers |= {unknown: unknown.start for unknown in problem.unknowns}
    points = region.interior(256, "sobol", np.random.default_rng(0))
    before, now = (
        evaluate([parts.get(field, S.Zero).subs(numbers) for field in problem.fields], region.coordinates, points)
        for parts in (earlier, corner_parts(problem))
    )
    return not np.allclose(before, now, rtol=1e-6, atol=1e-9 * np.abs(now).max())


def _has_unknowns_in_corners(problem: BoundProblem, settings: Settings) -> bool:
    return settings.subtract_corners and any(part.has(Unknown) for part in problem.corners.values())


def _has_too_few_to_hold_out(problem: BoundProblem, settings: Settings) -> bool:
    is_few = (len(part.points) < HOLD_OUT_ONE_IN for part in problem.parts if isinstance(part, Samples))
    return settings.hold_out and not problem.has_reference and any(is_few)


def _has_like_sensors(problem: BoundProblem, settings: Settings) -> bool:
    shapes = [(part.names, len(part.points)) for part in problem.parts if isinstance(part, Samples)]
    draws = sum(isinstance(part, Observed) for part in problem.parts)
    return draws > 1 or (settings.noise > 0 and len(set(shapes)) < len(shapes))


def _differentiates_a_short_table(problem: BoundProblem, settings: Settings) -> bool:
    residuals = [*problem.residuals, *(r for condition in problem.all_conditions for r in condition.residuals)]
    if not Tuple(*residuals).has(Tabulated):
        return False
    return any(
        order and table.table.spline.beyond(axis, np.array(coordinate.ends)).any()
        for table in Tuple(*map(expanded, residuals)).atoms(Tabulated)
        for axis, (order, coordinate) in enumerate(zip(table.orders, table.arguments, strict=True))
    )


CORRECTIONS: dict[str, Callable[[BoundProblem, Settings], bool]] = {
    "jump conditions": _has_jump_conditions,
    "scored up to a constant or sign": _is_scored_up_to_something,
    "infinite ranges for the parameters' values": _has_other_infinite_ranges,
    "corners for the parameters' values": _has_other_corners,
    "corners that depend on unknowns": _has_unknowns_in_corners,
    "few measurements in the held-out score": _has_too_few_to_hold_out,
    "noise of its own for each sensor": _has_like_sensors,
    "a table is flat beyond its ends": _differentiates_a_short_table,
}
"""By the name that enters an identity, whether a fix touches a trial. None touches a built-in problem."""


def corrections(problem: BoundProblem, settings: Settings) -> list[str]:
    return [name for name, applies in CORRECTIONS.items() if applies(problem, settings)]
