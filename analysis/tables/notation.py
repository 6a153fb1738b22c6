"""Numbers as text. A column keeps to one notation: errors are scientific, and ratios, seconds and counts plain."""

import math
from collections.abc import Callable

Notation = Callable[[float, float], str]
"""From a mean and its deviation, which may be NaN, to their text."""
DASH = "–"
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e6


def _exponent(value: float, digits: int) -> int:
    """Return the power of ten of the value's first digit, once it is rounded to so many digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _not_finite(value: float) -> str:
    return DASH if math.isnan(value) else "broke down"


def _to_places(mean: float, deviation: float, places: int) -> str:
    """Return "mean ± deviation" with so many decimal places, or the mean alone if the deviation is NaN."""
    if math.isnan(deviation):
        return f"{mean:.{places}f}"
    return f"{mean:.{places}f} ± {deviation:.{places}f}"


def scientific(mean: float, deviation: float = math.nan, digits: int = 3) -> str:
    """Return text such as 3.00e-8 or (2.55 ± 0.31)e-5. A number from 1 to 10 has no exponent.

    NaN gives a dash. Infinity, which stands for trials that diverged or crashed, gives "broke down".
    """
    if not math.isfinite(mean):
        return _not_finite(mean)
    exponent = _exponent(mean, digits)
    text = _to_places(mean / 10**exponent, deviation / 10**exponent, digits - 1)
    if exponent == 0:
        return text
    return f"{text}e{exponent}" if math.isnan(deviation) else f"({text})e{exponent}"


def plain(mean: float, deviation: float = math.nan, digits: int = 3) -> str:
    """Return text such as 0.0123 or 45.3 ± 0.2. A number too far from 1 for that is given by its bound."""
    if not math.isfinite(mean):
        return _not_finite(mean)
    if 0 < mean < _SMALLEST_PLAIN:
        return f"<{_SMALLEST_PLAIN}"
    if mean > _LARGEST_PLAIN:
        return f">{_LARGEST_PLAIN:.0f}"
    return _to_places(mean, deviation, max(0, digits - 1 - _exponent(mean, digits)))


def per_cent(mean: float, deviation: float = math.nan) -> str:
    """Return a fraction as the DB-PINN paper prints it: times 100, to three decimals."""
    if not math.isfinite(mean):
        return _not_finite(mean)
    if 0 < 100 * mean < 0.0005:
        return "<0.001"
    return _to_places(100 * mean, 100 * deviation, 3)
