"""Fixes that changed the results of some trials only. Those get new identities, and all others keep theirs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sympy import S, Tuple

from dbpinn_core.discretisation.points import HOLD_OUT_ONE_IN
from dbpinn_core.pde.binding.bound import BoundProblem, bind
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.pde.formulation.periodicity import declared_axes, periodic_axes
from dbpinn_core.pde.singularities.corners import corner_parts
from dbpinn_core.pde.statement.extents import confined_fields
from dbpinn_core.pde.statement.free_fields import free_fields
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.pde.statement.timeline import runs_backwards
from dbpinn_core.settings.trial import Settings
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import expanded
from dbpinn_core.symbolic.splines import Tabulated
from dbpinn_core.symbolic.symbols import Parameter, Unknown
from dbpinn_core.weighting.relative import Relative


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
    if any(condition.location.restriction.has(Parameter) for condition in written.located_conditions):
        return False  # Such a problem did not run before.
    unbound = written.mapped(lambda expression: expression)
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
    is_few = (len(samples.points) < HOLD_OUT_ONE_IN for samples in problem.measurements)
    return settings.hold_out and not problem.has_reference and any(is_few)


def _has_like_sensors(problem: BoundProblem, settings: Settings) -> bool:
    shapes = [(samples.names, len(samples.points)) for samples in problem.measurements]
    draws = sum(part.is_drawn for part in problem.parts)
    return draws > 1 or (settings.noise > 0 and len(set(shapes)) < len(shapes))


def _differentiates_a_short_table(problem: BoundProblem, settings: Settings) -> bool:
    residuals = [*problem.residuals, *(r for condition in problem.located_conditions for r in condition.residuals)]
    if not Tuple(*residuals).has(Tabulated):
        return False
    return any(
        order and table.table.spline.beyond(axis, np.array(coordinate.ends)).any()
        for table in Tuple(*map(expanded, residuals)).atoms(Tabulated)
        for axis, (order, coordinate) in enumerate(zip(table.orders, table.arguments, strict=True))
    )


def _keeps_some_periodic_inputs(problem: BoundProblem, settings: Settings) -> bool:
    """A trial that keeps none has the identity of one without `periodic_inputs`."""
    return settings.periodic_inputs and periodic_axes(problem, settings) != declared_axes(problem)


def _has_other_laws(problem: BoundProblem, settings: Settings) -> bool:
    return problem.laws != problem.written.laws


def _has_confined_fields(problem: BoundProblem, settings: Settings) -> bool:
    return bool(confined_fields(problem)) and (problem.has_reference or settings.estimate)


def _estimates_growth_backwards(problem: BoundProblem, settings: Settings) -> bool:
    return settings.estimate and runs_backwards(problem)


def _estimates_a_function(problem: BoundProblem, settings: Settings) -> bool:
    is_smoothed = settings.estimate or any(stage.optimizer == "fit" for stage in settings.stages)
    return is_smoothed and problem.has_observations and bool(free_fields(problem) or problem.laws)


def _is_relative_to_shifted_outputs(problem: BoundProblem, settings: Settings) -> bool:
    if settings.method != Relative.name:
        return False
    form = formulate(problem, settings)
    is_shifted = any(form.scales.offsets.values()) or (settings.windows != 1 and not settings.keep_zero)
    return is_shifted or bool(form.chart.known or form.chart.ansatz or form.chart.decaying)


def _changes_the_loss_under_torch_lbfgs(problem: BoundProblem, settings: Settings) -> bool:
    is_unchanging = settings.method == "equal" and settings.sampler == "static"
    is_unchanging &= not (settings.batch or settings.causality)
    return not is_unchanging and any(stage.optimizer == "torch.LBFGS" for stage in settings.stages)


Touches = Callable[[BoundProblem, Settings], bool]
OF_USERS_PROBLEMS: dict[str, Touches] = {
    "jump conditions": _has_jump_conditions,
    "scored up to a constant or sign": _is_scored_up_to_something,
    "infinite ranges for the parameters' values": _has_other_infinite_ranges,
    "corners for the parameters' values": _has_other_corners,
    "corners that depend on unknowns": _has_unknowns_in_corners,
    "few measurements in the held-out score": _has_too_few_to_hold_out,
    "noise of its own for each sensor": _has_like_sensors,
    "a table is flat beyond its ends": _differentiates_a_short_table,
    "periodic inputs only where the solution joins up": _keeps_some_periodic_inputs,
    "laws for the parameters' values": _has_other_laws,
    "fields count only where they live": _has_confined_fields,
    "growth when time runs backwards": _estimates_growth_backwards,
    "posterior band of a function": _estimates_a_function,
}
"""By the name that enters an identity, whether a fix touches a trial. None of these touches a built-in problem."""
OF_ANY_PROBLEM: dict[str, Touches] = {
    "relative to the field itself": _is_relative_to_shifted_outputs,
    "torch.LBFGS on an unchanging loss": _changes_the_loss_under_torch_lbfgs,
}


def corrections(problem: BoundProblem, settings: Settings, is_users: bool = True) -> list[str]:
    candidates = OF_USERS_PROBLEMS | OF_ANY_PROBLEM if is_users else OF_ANY_PROBLEM
    return [name for name, touches in candidates.items() if touches(problem, settings)]
