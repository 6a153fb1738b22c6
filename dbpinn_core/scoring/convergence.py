"""Whether a trial converged, judged without its reference."""

import math
from collections.abc import Collection, Mapping

from dbpinn_core.pde.statement.statement import RESIDUAL

LARGEST_TERM = 0.02
"""A term whose held-out error stays above this share of its size has not been met."""
_LARGEST_MISFIT = 0.3
"""The same for measurements, which a right answer misses by their noise."""


def convergence_warnings(metrics: Mapping[str, float], observed: Collection[str]) -> list[str]:
    """Return a warning that names the terms whose held-out error stayed large, or none.

    Args:
        metrics: The trial's, with `held_out.<term>`.
        observed: The terms of measurements, which may miss by more.

    Examples:
        >>> convergence_warnings({"held_out.residual": 0.001, "held_out.data": 0.1}, observed={"data"})
        []
    """
    errors = {name.removeprefix("held_out."): v for name, v in metrics.items() if name.startswith("held_out.")}
    largest_misfit = math.inf if metrics.get("at_fit") else _LARGEST_MISFIT  # No training brings the best fit nearer.
    large = [term for term, error in errors.items() if error > (largest_misfit if term in observed else LARGEST_TERM)]
    if not large:
        return []
    worst, *others = sorted(large, key=lambda term: -errors[term])
    what = "the equations' residual" if worst == RESIDUAL else f"the error of the term '{worst}'"
    also = f" (so did {', '.join(repr(term) for term in others)})" if others else ""
    return [
        f"Not converged: on points that training never saw, {what} stayed at {errors[worst]:.0%} of its size{also}. "
        "Try more steps, or the recipe best."
    ]
