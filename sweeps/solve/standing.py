"""How good a candidate's result is, from its metrics alone."""

import math
from collections.abc import Iterable

from sweeps.record.outcome import Outcome

HOPELESS = 0.5
"""A candidate whose shortfall is above this has found nothing to polish. Such shortfalls rank nothing either."""
USELESS = 0.1
"""An answer whose shortfall is above this has failed."""
_WORTHWHILE_GAIN = 1.3
_NEAR_THE_FIT = 0.15
"""In standard errors."""
_EXACT = 1e-3
"""Misfits below this share of the measurements' spread are those of exact data."""
_POOR_FIT = 0.3
_SAME_FIT = 1.1
"""Misfits within this factor of each other belong to the same minimum."""


def shortfall(outcome: Outcome) -> float:
    """Return the relative error that more training could remove. The noise of measurements is no part of it."""
    if not outcome.is_finished:
        return math.inf
    if outcome.numerical_error is None:
        return math.inf if outcome.estimated_error is None else outcome.estimated_error
    if outcome.metrics.get("distance_to_fit", math.inf) <= _NEAR_THE_FIT:
        return outcome.numerical_error
    return max(outcome.numerical_error, outcome.metrics.get("change_to_fit", 1.0))


def reaches(outcome: Outcome) -> dict[float, float]:
    """Return, by level of the error, the share of the time span for which a march stays below it."""
    return {float(level): share for level, share in outcome.by_name("reach").items()}


def headway(outcome: Outcome) -> float:
    """Return one number for how far and how exactly a march is right. It is 0 for any other trial."""
    return sum(reaches(outcome).values())


def has_gained(outcome: Outcome, before: Outcome) -> bool:
    """Return whether a candidate is clearly better than the one that it was polished from."""
    if shortfall(before) >= HOPELESS:
        return shortfall(outcome) < HOPELESS or headway(outcome) > headway(before)
    return _WORTHWHILE_GAIN * shortfall(outcome) < shortfall(before)


def meets(outcome: Outcome, tolerance: float) -> bool:
    """Return whether a candidate is within the tolerance, has converged and, if it is a fit, is at the best fit."""
    return shortfall(outcome) <= tolerance and outcome.is_converged and outcome.is_at_fit is not False


def shows_noise(outcome: Outcome) -> bool:
    """Return whether the best fit still misses the measurements, so that they must be noisy."""
    return bool(outcome.is_at_fit) and outcome.misfit > _EXACT


def may_be_a_false_minimum(outcome: Outcome) -> bool:
    """Return whether other first guesses might lead to a better fit."""
    is_poor = outcome.lacks_fit or outcome.misfit > _POOR_FIT
    return bool(is_poor or outcome.by_name("at_bound") or outcome.by_name("undetermined"))


def rank(outcome: Outcome, others: Iterable[Outcome]) -> tuple[bool, float, float, bool]:
    """Return a key that sorts the best candidate first.

    A fit in a worse minimum than another's comes last, however exact it is. Among the hopeless, the march that was
    right for longest comes first.
    """
    least = min((other.misfit for other in others if other.is_at_fit), default=math.inf)
    is_worse_minimum = outcome.misfit > _SAME_FIT * least + _EXACT
    return is_worse_minimum, min(shortfall(outcome), HOPELESS), -headway(outcome), not outcome.is_converged
