"""The limit of a formula at a point where it is undefined, from values close by in high precision."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
from sympy import Symbol

from dbpinn_core.symbolic.symbols import Coordinate

_DIGITS = 100
_STEP = 1e-9
"""As a share of a coordinate's range."""


def _inward(symbol: Symbol, value: float) -> float:
    if not isinstance(symbol, Coordinate):
        return 0.0
    low, high = symbol.ends
    length = high - low if math.isfinite(high - low) else 1.0
    return float(_STEP * length * (-1 if high - value < value - low else 1))


def _along(function: Callable[..., Any], point: Sequence[float], step: Sequence[float]) -> tuple[float, float]:
    """The limit along one line, by Aitken's extrapolation, and how far the values on the way differ."""
    near, middle, far = (
        function(*(mpmath.mpf(p) + factor * mpmath.mpf(s) for p, s in zip(point, step, strict=True)))
        for factor in (1, 2, 4)
    )
    first, second = middle - near, far - middle
    if abs(first) <= 1e-14 * abs(near) or float(abs(first)) == 0:
        return float(near), 0.0
    if abs(first) > 0.9 * abs(second):  # The differences do not shrink on the way in: it grows without bound.
        return math.nan, math.nan
    return float(near - first**2 / (second - first)), float(abs(second))


def limit_at(function: Callable[..., Any], symbols: Sequence[Any], point: Sequence[float]) -> float:
    """NaN unless two directions from inside the coordinates' ranges agree on a finite, real limit."""
    step = [_inward(symbol, value) for symbol, value in zip(symbols, point, strict=True)]
    try:
        with mpmath.workdps(_DIGITS):
            (one, uncertainty), (other, _) = (
                _along(function, point, [s * tilt**axis for axis, s in enumerate(step)]) for tilt in (0.83, 1.31)
            )
    except (ArithmeticError, NameError, TypeError, ValueError):  # A pole, a complex value, or no such function.
        return math.nan
    return one if abs(one - other) <= uncertainty + 1e-9 * abs(one) else math.nan
