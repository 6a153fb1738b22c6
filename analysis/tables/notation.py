"""Numbers as text. A column keeps to one notation: errors are scientific, and ratios, seconds and counts plain."""

import math
import re
from collections.abc import Callable, Iterable

Notation = Callable[[float, float], str]
"""From a mean and its deviation, which may be NaN, to their text."""
DASH = "–"
EXPONENT = re.compile(r"((?<![\w.])\d\.\d+|\d\))e([-+]?\d+)\b")
"""Finds a number in scientific notation, so that a format can typeset its power of ten."""
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e6


def _exponent(value: float, digits: int) -> int:
    """The power of ten of the first digit, after rounding to so many."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _not_finite(value: float) -> str:
    return DASH if math.isnan(value) else "diverged"


def _rounded(mean: float, deviation: float, digits: int) -> str:
    """The deviation to two digits, and the mean to the same place. Without a deviation, the mean to `digits`."""
    if not deviation > 0:
        places = digits - 1 - _exponent(mean, digits)
        return f"{round(mean, max(places, 0)):.{max(places, 0)}f}" + (" ± 0" if deviation == 0 else "")
    places = 1 - _exponent(deviation, 2)
    return " ± ".join(f"{round(value, places):.{max(places, 0)}f}" for value in (mean, deviation))


def scientific(mean: float, deviation: float = math.nan, digits: int = 3) -> str:
    """Such as 3.00e-8, or (2.55 ± 0.31)e-5."""
    if not math.isfinite(mean):
        return _not_finite(mean)
    exponent = _exponent(abs(mean) if not deviation > abs(mean) else deviation, digits)
    text = _rounded(mean / 10**exponent, deviation / 10**exponent, digits)
    return f"({text})e{exponent}" if "±" in text else f"{text}e{exponent}"


def plain(mean: float, deviation: float = math.nan, digits: int = 3) -> str:
    """Such as 0.0123, or 45.31 ± 0.20. A number too far from 1 for that is given by its bound."""
    if not math.isfinite(mean):
        return _not_finite(mean)
    if 0 < mean < _SMALLEST_PLAIN:
        return f"<{_SMALLEST_PLAIN}"
    return f">{_LARGEST_PLAIN:.0f}" if mean > _LARGEST_PLAIN else _rounded(mean, deviation, digits)


def per_cent(mean: float, deviation: float = math.nan) -> str:
    """A fraction as the paper prints it: times 100, to three decimals."""
    if not math.isfinite(mean):
        return _not_finite(mean)
    if 0 < 100 * mean < 0.0005:
        return "<0.001"
    return " ± ".join(f"{100 * value:.3f}" for value in (mean, deviation) if not math.isnan(value))


def notation_for(values: Iterable[float], digits: int) -> Notation:
    """For a column of numbers that may be of any size: plain if that suits them all."""
    suits = all(0.001 <= abs(value) < _LARGEST_PLAIN for value in values if math.isfinite(value) and value)
    return lambda mean, deviation: (plain if suits else scientific)(mean, deviation, digits)
