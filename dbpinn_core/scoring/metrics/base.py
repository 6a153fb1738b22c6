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
    """By coordinate: the reference's points or, without one, points throughout the domain."""
    reference: dict[str, Array]
    """By quantity, its true values at `points`. Empty if there is no reference."""
    unknowns: dict[str, float]
    predict: Callable[..., dict[str, Array]]
    """`predict(points, derivatives=["u_x"], residual=False)` gives arrays by name."""


class Metric(Plugin):
    """Subclass this, give it a `name`, and list it under the setting `metrics`. Its figure is `metric.<name>`.

    Examples:
        >>> class Mass(Metric):
        ...     name = "mass"
        ...     def measure(self, solution):
        ...         return solution.predict(solution.points)["u"].mean()
    """

    is_curve: ClassVar[bool] = False
    """True to measure it at every logging point too."""

    def __init__(self, options: Any) -> None:
        self.options = options

    def measure(self, solution: Solution) -> float:
        raise NotImplementedError(f"metric '{self.name}' needs a method `measure`")
