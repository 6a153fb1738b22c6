"""Axes with fixed limits and a few fixed ticks. Matplotlib's own choice is slow, and crowds a small panel."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

_MOST_DECADES = 20
_LARGEST = 1e30


@dataclass(frozen=True)
class Scale:
    """The limits and the ticks of an axis. Panels that share one can be compared."""

    low: float
    high: float
    ticks: dict[float, str]
    """The label at each value."""
    is_logarithmic: bool = False

    def set_x(self, axes: Axes, labelled: bool = True) -> None:
        """Make this the horizontal axis."""
        if self.is_logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        ticks = self.ticks if labelled else {}
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set_xlim(self.low, self.high)

    def set_y(self, axes: Axes, labelled: bool = True) -> None:
        """Make this the vertical axis, with a faint line at each tick."""
        if self.is_logarithmic:
            axes.set_yscale("log")
            axes.yaxis.set_minor_locator(NullLocator())
        ticks = self.ticks if labelled else {}
        axes.set_yticks(list(ticks), list(ticks.values()))
        axes.set_ylim(self.low, self.high)
        heights = np.repeat(list(self.ticks), 3)
        ends = np.tile([0, 1, np.nan], len(self.ticks))
        axes.plot(ends, heights, color="0.9", linewidth=0.5, zorder=0, transform=axes.get_yaxis_transform())


def tick_text(value: float) -> str:
    """Return a label such as 0.1, 20, 1e-3 or 2e4. It has no raised figures, which would be smaller type."""
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.3g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def log_scale(values: ArrayLike, most_ticks: int = 4) -> Scale:
    """Return a logarithmic axis that holds the positive, finite values, down to twenty decades below the largest."""
    numbers = np.asarray(values, dtype=float).ravel()
    numbers = numbers[(numbers > 1 / _LARGEST) & (numbers < _LARGEST)]
    if not numbers.size:
        numbers = np.ones(1)
    top = math.log10(numbers.max())
    bottom = max(math.log10(numbers.min()), top - _MOST_DECADES)
    margin = max(0.05 * (top - bottom), (0.75 - (top - bottom)) / 2)
    low, high = bottom - margin, top + margin
    decades = range(math.ceil(low), math.floor(high) + 1)
    if len(decades) > 1:
        stride = math.ceil(len(decades) / most_ticks)
        ticks = [10.0**decade for decade in decades if decade % stride == 0]
        if len(ticks) < 2:
            ticks = [10.0**decade for decade in decades[::stride]]
    else:
        candidates = np.outer(10.0 ** np.arange(math.floor(low), math.ceil(high)), [1, 2, 5]).ravel()
        ticks = [float(tick) for tick in candidates if 10**low <= tick <= 10**high]
        ticks = ticks[:: math.ceil(len(ticks) / most_ticks)]
    return Scale(10**low, 10**high, {tick: tick_text(tick) for tick in ticks}, is_logarithmic=True)


def linear_scale(low: float, high: float, most_ticks: int = 3) -> Scale:
    """Return a linear axis from `low` to `high`. Thousands are written as in 8k."""
    if not high > low:
        high = low + 1
    ticks = {}
    for tick in MaxNLocator(most_ticks, steps=[1, 2, 4, 5, 10], min_n_ticks=2).tick_values(low, high):
        if low <= tick <= high:
            ticks[float(tick)] = f"{tick / 1000:g}k" if 1000 <= tick < 1e6 else tick_text(tick)
    return Scale(low, high, ticks)
