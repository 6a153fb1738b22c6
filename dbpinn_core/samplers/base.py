"""What a sampler is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from dbpinn_core.support.arrays import Array
from dbpinn_core.support.plugin import Options, Plugin

_USUAL_INTERVAL = 100


class Resampled(Options):
    """The options of a sampler that acts every so many steps."""

    sample_every: int = Field(_USUAL_INTERVAL, ge=1)


@dataclass(frozen=True)
class Interior:
    """What a sampler may ask about the domain. Points are NumPy arrays (point, coordinate), in the problem's units."""

    points: Array
    """(point, coordinate), read-only: those that training uses now."""
    step: int
    """The number of the coming step."""
    rng: np.random.Generator
    """It depends on the trial's seed and the step alone, so that resuming repeats it."""
    draw: Callable[[int], Array]
    """`draw(count)` returns (count, coordinate): fresh points, uniform in the domain."""
    residuals: Callable[[Array], Array]
    """`residuals(points)` returns (point,): the norm of the equations' residuals, scaled as in the loss."""


class Sampler(Plugin):
    """A way to move the interior points. Subclass it, give it a `name`, and choose it with the setting `sampler`.

    A trial calls `start` once, and then `update` before every `sample_every`-th step, but not before the first. Batches
    are drawn from the points that it returns. An optimiser that needs one unchanging loss, such as L-BFGS, pauses it.
    All attributes are checkpointed.

    Attributes:
        options: An instance of the class's `Options`.

    Examples:
        >>> class Fresh(Sampler):
        ...     name = "fresh"
        ...     def update(self, interior):
        ...         return interior.draw(len(interior.points))
    """

    Options: ClassVar[type[Options]] = Resampled

    def __init__(self, options: Any) -> None:
        self.options = options
        self.start()

    @property
    def interval(self) -> int:
        """The number of steps from one call of `update` to the next."""
        return getattr(self.options, "sample_every", _USUAL_INTERVAL)

    def start(self) -> None:
        """Make the sampler's state, as attributes. `options` is already there."""

    def update(self, interior: Interior) -> Array | None:
        """Return the new interior points.

        Args:
            interior: The current points, and functions that draw fresh ones and take the residual at any.

        Returns:
            (point, coordinate), in the problem's units: as many as `interior.points`, all within the domain. Or None,
            to leave the points where they are.
        """
        return None


class Static(Sampler):
    """The points stay where they were first drawn."""

    name, Options = "static", Options
