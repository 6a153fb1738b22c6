"""What a metric is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.plugin import Plugin


@dataclass(frozen=True)
class Solution:
    """What a metric may ask about a model. Everything is in the problem's units."""

    points: dict[str, Array]
    """By coordinate, (point,): the reference's points or, without one, points throughout the domain."""
    reference: dict[str, Array]
    """By quantity, (point,): its true values at `points`. Empty if there is no reference."""
    unknowns: dict[str, float]
    """By name, the current value of each unknown constant."""
    predict: Callable[..., dict[str, Array]]
    """`predict(points, derivatives=["u_x"], residual=False)` returns arrays of (point,), by name."""


class Metric(Plugin):
    """A number to measure on a model. Subclass it, give it a `name`, and list it under the setting `metrics`.

    A trial makes one instance, and calls `measure` when training ends. With `is_curve`, it calls it at each logging
    point too. The value is recorded as `metric.<name>`, and has no effect on training.

    Attributes:
        options: An instance of the class's `Options`.

    Examples:
        >>> class Mass(Metric):
        ...     name = "mass"
        ...     def measure(self, solution):
        ...         return solution.predict(solution.points)["u"].mean()
        >>> import numpy as np
        >>> line = Solution({"x": np.linspace(0, 1, 5)}, {}, {}, predict=lambda points: {"u": 2 * points["x"]})
        >>> float(Mass(Mass.Options()).measure(line))
        1.0
    """

    is_curve: ClassVar[bool] = False
    """True to measure it at every logging point too."""

    def __init__(self, options: Any) -> None:
        self.options = options

    def measure(self, solution: Solution) -> float:
        """Return the metric's value, as one number.

        Args:
            solution: The model as it is now, with points to predict at, and the reference's values if there are any.
        """
        raise NotImplementedError(f"metric '{self.name}' needs a method `measure`")
