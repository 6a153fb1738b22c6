"""For a solve that fell short: what stayed large, where, and what to try."""

import math

import numpy as np

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.diagnostics.subject import listed
from dbpinn_core.pde.scaling.growth import growth_between
from dbpinn_core.pde.statement.statement import RESIDUAL
from dbpinn_core.pde.terms.kinds import terms_of
from sweeps.record.outcome import Outcome
from sweeps.solve.standing import reaches, shortfall

_POINTS = 4096
_WORST_POINTS = 80
_VAGUE_ERROR = 0.5
_EARLY_SHARE = 0.25
_ESTIMATE_MAY_BE_LOW_BY = 4
_VISIBLE_GROWTH = math.log(1e6)


def _where(model: Model, problem: BoundProblem) -> str:
    """Return words for where the scaled residuals are largest, such as "mostly for x from 0.1 to 0.2"."""
    form, region = model.form, problem.region
    rows = region.interior(_POINTS, "sobol", np.random.default_rng(0))
    sizes = [form.magnitudes(residual, region.coordinates, [rows]).divisor(form.scales) for residual in form.residuals]
    scaled = [
        np.abs(values) / size for values, size in zip(model.evaluator(form.residuals, rows)(), sizes, strict=True)
    ]
    worst = rows[np.argsort(-np.max(scaled, axis=0))[:_WORST_POINTS]]
    narrow = np.ptp(np.quantile(region.to_unit(worst), [0.15, 0.85], axis=0), axis=0) < 0.35
    lows, highs = np.quantile(worst, [0.15, 0.85], axis=0)
    ranges = []
    for axis in np.flatnonzero(narrow):
        ranges.append(f"{region.names[axis]} from {lows[axis]:.6g} to {highs[axis]:.6g}")
    return f"mostly for {' and '.join(ranges)}" if ranges else "spread over the domain"


def faults_of_the_fit(outcome: Outcome) -> list[str]:
    """Return warnings that no training can fix: the data do not determine the model, or it does not fit them."""
    faults = []
    if outcome.lacks_fit:
        sign = "come in runs of one sign"
        if "chi_squared" in outcome.metrics:
            sign = f"are too large for the stated noise (χ² = {outcome.metrics['chi_squared']:.4g})"
        faults.append(
            f"The model does not fit: the misfits of its best solution {sign}, so they are not noise, and no error "
            "bars are given. See them in fit.png, and check the equations, the conditions and `sigma`."
        )
    if undetermined := list(outcome.by_name("undetermined")):
        why = "they act only together, or hardly at all" if len(undetermined) > 1 else "it has hardly any effect"
        faults.append(
            f"The measurements do not determine {listed(undetermined)}: {why}. Give one unknown a value, or measure "
            "something else."
        )
    faults += [
        f"The unknown {name} sits at a bound, and the best fit lies beyond it. Widen its bounds, or check the model."
        for name in outcome.by_name("at_bound")
    ]
    constants = outcome.by_name("identified")
    vague = [
        name
        for name, error in outcome.by_name("estimated_error").items()
        if error >= _VAGUE_ERROR and name not in constants
    ]
    if vague and outcome.is_at_fit:
        faults.append(f"The noise leaves {listed(vague)} uncertain by half its size or more. Add measurements.")
    return faults


def contradictions(outcome: Outcome, tolerance: float) -> list[str]:
    """Return a warning if the error against the reference is above the tolerance, and far above the estimate."""
    metrics = outcome.metrics
    # A built-in problem whose customary reference is coarse has a better one of its own.
    error = metrics.get("l2re_own_solver", metrics.get("l2re_worst", metrics.get("l2re")))
    estimate = outcome.estimated_error
    if error is None or estimate is None or error <= max(tolerance, _ESTIMATE_MAY_BE_LOW_BY * estimate):
        return []
    return [
        f"The reference contradicts the estimate: the error against it is {error:.1e}, and the estimate is "
        f"{estimate:.1e}. Either the answer has missed something, or the reference is no more exact than that, or it "
        "is another solution. See where they differ in solution.png."
    ]


def hidden_growth(model: Model, problem: BoundProblem) -> list[str]:
    """Return a warning if an error that is too small for the estimate to see can grow large within one window.

    Measurements hold such an error in check, and a reference shows it.
    """
    time = problem.region.time
    if time is None or problem.has_observations or problem.has_reference:
        return []
    windows = [sorted((span.start, span.end)) for span in model.spans] if isinstance(model, Marched) else [time.ends]
    growths = [growth_between(problem, lambda rows: model.evaluator(problem.fields, rows)(), *ends) for ends in windows]
    if max(growths) <= _VISIBLE_GROWTH:
        return []
    return [
        f"The answer is unstable: a disturbance can grow about 1e{max(growths) / math.log(10):.0f} times within one "
        "window of time, so the estimate of the error cannot be trusted. Solve over a shorter span, or repeat "
        f"winner.yaml with --set windows={math.ceil(2 * sum(growths) / _VISIBLE_GROWTH)} and compare."
    ]


def _grows_with_time(outcome: Outcome) -> bool:
    """Whether a march is a hundred times more exact over its first quarter than over the whole span."""
    return any(share >= _EARLY_SHARE and 100 * level <= shortfall(outcome) for level, share in reaches(outcome).items())


def advice(model: Model, problem: BoundProblem, outcome: Outcome, tolerance: float, out_of_time: bool) -> list[str]:
    """Return what fell short, and then what to try, for a result that more training might improve."""
    remedies = ["Give it more --minutes: the same command goes on from here."] if out_of_time else []
    if outcome.status == "stopped":
        return ["Time ran out before the march had reached its end.", *remedies]
    if shortfall(outcome) <= tolerance:
        return ["Training did not converge, so the estimate of the error cannot be trusted.", *remedies]
    if outcome.numerical_error is not None and outcome.numerical_error < shortfall(outcome):
        remedies.append("Try first guesses that are nearer, or bounds for the unknowns.")
        return [
            f"It has not reached the best fit, which would change it by {shortfall(outcome):.1e}.",
            " ".join(remedies),
        ]

    measured = {term.name for term in terms_of(problem) if term.kind == "observed"}
    terms = {term: error for term, error in outcome.by_name("held_out").items() if term not in measured}
    term = max(terms, key=terms.__getitem__)
    what = f"the equations' residual, {_where(model, problem)}" if term == RESIDUAL else f"that of the term '{term}'"
    subject = "The numerical error"
    if outcome.numerical_error is None:
        fields = (
            name for name, error in outcome.by_name("estimated_error").items() if error == outcome.estimated_error
        )
        subject = f"The estimated error of {next(fields, 'the solution')}"
    if _grows_with_time(outcome):
        remedies.append("The error grows with time, as in chaos. A shorter span needs far less.")
    elif not faults_of_the_fit(outcome):
        remedies.append(
            "A kink, a thin layer or a singular corner there limits any smooth network. Give its closed form as "
            "`singular=`, or its thickness in `scales=`."
        )
    found = (
        f"{subject} is {shortfall(outcome):.1e}, above the tolerance of {tolerance:g}. "
        f"The largest error left is {what}, at {terms[term]:.1e} of its size."
    )
    return [found, " ".join(remedies)] if remedies else [found]
