"""One coordinate's range, finite or not, and its map to the unit interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from dbpinn_core.support.arrays import Array

_FAR = 1e7
"""In lengths: the distance that stands for infinity wherever a number is needed."""
_SHOWN = 6


@dataclass(frozen=True)
class Span:
    """An infinite range is mapped by x = origin + length · z / (1 − z) on a half line, and with 1 − z² on a line.

    A finite range from a to b with `layers` (δ, ε) is mapped by log((x − a + δ) / (b − x + ε)).
    """

    ends: tuple[float, float]
    origin: float
    length: float
    layers: tuple[float, float] | None = None

    @classmethod
    def of(cls, ends: tuple[float, float], origin: float = 0.0, length: float = 1.0) -> "Span":
        """`origin` serves a whole line only, and `length` any infinite range."""
        finite = [end for end in ends if math.isfinite(end)]
        return cls(ends, finite[0] if finite else origin, ends[1] - ends[0] if len(finite) == 2 else length)

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.ends[1] - self.ends[0])

    @property
    def is_even(self) -> bool:
        """Whether the map is linear."""
        return self.is_finite and not self.layers

    @property
    def low(self) -> float:
        return self.ends[0] if math.isfinite(self.ends[0]) else self.origin - _FAR * self.length

    @property
    def high(self) -> float:
        return self.ends[1] if math.isfinite(self.ends[1]) else self.origin + _FAR * self.length

    @property
    def shown(self) -> tuple[float, float]:
        """The part that a picture shows."""
        reach = math.inf if self.is_finite else _SHOWN * self.length
        return max(self.low, self.origin - reach), min(self.high, self.origin + reach)

    def _logit(self, x: Any) -> Any:
        assert self.layers is not None
        log = sympy.log if isinstance(x, sympy.Basic) else np.log
        return log(x - self.low + self.layers[0]) - log(self.high - x + self.layers[1])

    def to_unit(self, x: Any) -> Any:
        """For arrays and for SymPy symbols."""
        if self.layers:
            first, last = self._logit(self.low), self._logit(self.high)
            return (self._logit(x) - first) / (last - first)
        y = (x - self.origin) / self.length
        if self.is_finite:
            return y
        if math.isfinite(self.ends[0]):
            return 1 - 1 / (1 + y)
        if math.isfinite(self.ends[1]):
            return 1 / (1 - y)
        return y / (1 + (1 + 4 * y**2) ** 0.5) + 0.5

    def from_unit(self, unit: Array) -> Array:
        if self.layers:
            ratio = np.exp(self._logit(self.low) * (1 - unit) + self._logit(self.high) * unit)
            along = (ratio * (self.length + self.layers[1]) - self.layers[0]) / (1 + ratio)
            return np.asarray(np.clip(self.low + along, self.low, self.high))
        if self.is_finite:
            return np.asarray(self.low * (1 - unit) + self.high * unit)
        with np.errstate(divide="ignore"):
            if math.isfinite(self.ends[0]):
                y = unit / (1 - unit)
            elif math.isfinite(self.ends[1]):
                y = 1 - 1 / unit
            else:
                y = (2 * unit - 1) / (4 * unit * (1 - unit))
        return np.asarray(np.clip(self.origin + self.length * y, self.low, self.high))

    def stretch(self, unit: Array) -> Array:
        """dx / d(unit)"""
        if self.layers:
            x = self.from_unit(unit)
            slope = 1 / (x - self.low + self.layers[0]) + 1 / (self.high - x + self.layers[1])
            return np.asarray((self._logit(self.high) - self._logit(self.low)) / slope)
        towards = [distance for end, distance in zip(self.ends, (unit, 1 - unit), strict=True) if math.isinf(end)]
        if not towards:
            return np.full_like(unit, self.length)
        return np.asarray(self.length * sum(1 / distance**2 for distance in towards) / len(towards) ** 2)
