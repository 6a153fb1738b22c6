"""For a solve that fell short: what stayed large, where, and what to try."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbpinn_core.definition.problem import RESIDUAL, Problem
from dbpinn_core.loss.model import Model
from sweeps.solving.ladder import is_limited_by_noise

_POINTS, _WORST = 4096, 80


def _where(model: Model, problem: Problem) -> str:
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


def advice(model: Model, problem: Problem, row: Mapping[str, Any], tolerance: float, out_of_time: bool) -> list[str]:
    terms = {key.removeprefix("held_out."): value for key, value in row.items() if key.startswith("held_out.")}
    fields = {key.partition(".")[2]: value for key, value in row.items() if key.startswith("estimated_error.")}
    term = max(terms, key=terms.__getitem__)
    field = next(name for name, value in fields.items() if value == row["estimated_error"])
    what = f"the equations' residual, {_where(model, problem)}" if term == RESIDUAL else f"that of the term '{term}'"
    shortfall = f"The estimated error of {field} is {row['estimated_error']:.1e}, above the tolerance of {tolerance:g}."
    if is_limited_by_noise(row):
        return [
            f"{shortfall} Much of it comes from the scatter of the measurements about their best fit.",
            "More training cannot help. Add measurements or conditions, or raise --tolerance. If the measurements "
            "are exact, then the equations do not describe them.",
        ]
    remedies = ["Give it more --minutes: the same command goes on from here."] * out_of_time
    remedies.append(
        "A kink, a thin layer or a singular corner there limits any smooth network. Give its closed form as "
        "`singular=`, or its thickness in `scales=`."
    )
    return [
        f"{shortfall} The largest error left is {what}, at {terms[term]:.1e} of its size.",
        " ".join(remedies),
    ]
