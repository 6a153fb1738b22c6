"""For a solve that fell short: what stayed large, where, and what to try."""

import numpy as np

from dbpinn_core.discretisation.model import Model
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.diagnostics.subject import listed
from dbpinn_core.pde.statement.statement import RESIDUAL
from dbpinn_core.pde.terms.kinds import terms_of
from sweeps.solving.standing import Outcome, named, reaches, shortfall

_POINTS = 4096
_WORST = 80
_VAGUE = 0.5
_EARLY = 0.25


def _where(model: Model, problem: BoundProblem) -> str:
    """The box that holds most of the points with the largest scaled residuals."""
    form, region = model.form, problem.region
    rows = region.interior(_POINTS, "sobol", np.random.default_rng(0))
    sizes = [form.magnitudes(residual, region.coordinates, [rows]).divisor(form.scales) for residual in form.residuals]
    scaled = [
        np.abs(values) / size for values, size in zip(model.evaluator(form.residuals, rows)(), sizes, strict=True)
    ]
    worst = rows[np.argsort(-np.max(scaled, axis=0))[:_WORST]]
    narrow = np.ptp(np.quantile(region.to_unit(worst), [0.15, 0.85], axis=0), axis=0) < 0.35
    ranges = [
        f"{name} from {low:.6g} to {high:.6g}"
        for name, (low, high), is_narrow in zip(
            region.names, np.quantile(worst, [0.15, 0.85], axis=0).T, narrow, strict=True
        )
        if is_narrow
    ]
    return f"mostly for {' and '.join(ranges)}" if ranges else "spread over the domain"


def faults_of_the_fit(row: Outcome) -> list[str]:
    """What no training can mend: the data do not determine the model, or the model does not describe the data."""
    faults = []
    if row.get("lack_of_fit"):
        sign = "come in runs of one sign"
        if "chi_squared" in row:
            sign = f"are too large for the stated noise (χ² = {row['chi_squared']:.4g})"
        faults.append(
            f"The model does not fit: the misfits of its best solution {sign}, so they are not noise, and no error "
            "bars are given. See them in fit.png, and check the equations, the conditions and `sigma`."
        )
    if undetermined := list(named(row, "undetermined")):
        why = "they act only together, or hardly at all" if len(undetermined) > 1 else "it has hardly any effect"
        faults.append(
            f"The measurements do not determine {listed(undetermined)}: {why}. Give one unknown a value, or measure "
            "something else."
        )
    faults += [
        f"The unknown {name} sits at a bound, and the best fit lies beyond it. Widen its bounds, or check the model."
        for name in named(row, "at_bound")
    ]
    constants = named(row, "identified")
    vague = [name for name, error in named(row, "estimated_error").items() if error >= _VAGUE and name not in constants]
    if vague and row.get("at_fit"):
        faults.append(f"The noise leaves {listed(vague)} uncertain by half its size or more. Add measurements.")
    return faults


def _grows_with_time(row: Outcome) -> bool:
    """Whether a march is a hundred times more exact over its first quarter than over the whole span."""
    return any(share >= _EARLY and 100 * level <= shortfall(row) for level, share in reaches(row).items())


def advice(model: Model, problem: BoundProblem, row: Outcome, tolerance: float, out_of_time: bool) -> list[str]:
    """For a result that more training, or another network, might improve."""
    remedies = ["Give it more --minutes: the same command goes on from here."] if out_of_time else []
    if row["status"] == "stopped":
        return ["Time ran out before the march had reached its end.", *remedies]
    if shortfall(row) <= tolerance:
        return ["Training did not converge, so the estimate of the error cannot be trusted.", *remedies]
    if row.get("numerical_error", 1) < shortfall(row):
        remedies.append("Try first guesses that are nearer, or bounds for the unknowns.")
        return [f"It has not reached the best fit, which would change it by {shortfall(row):.1e}.", " ".join(remedies)]

    measured = {term.name for term in terms_of(problem) if term.kind == "observed"}
    terms = {term: error for term, error in named(row, "held_out").items() if term not in measured}
    term = max(terms, key=terms.__getitem__)
    what = f"the equations' residual, {_where(model, problem)}" if term == RESIDUAL else f"that of the term '{term}'"
    subject = "The numerical error"
    if "numerical_error" not in row:
        fields = (name for name, error in named(row, "estimated_error").items() if error == row["estimated_error"])
        subject = f"The estimated error of {next(fields, 'the solution')}"
    if _grows_with_time(row):
        remedies.append("The error grows with time, as in chaos. A shorter span needs far less.")
    elif not faults_of_the_fit(row):
        remedies.append(
            "A kink, a thin layer or a singular corner there limits any smooth network. Give its closed form as "
            "`singular=`, or its thickness in `scales=`."
        )
    found = (
        f"{subject} is {shortfall(row):.1e}, above the tolerance of {tolerance:g}. "
        f"The largest error left is {what}, at {terms[term]:.1e} of its size."
    )
    return [found, " ".join(remedies)] if remedies else [found]
