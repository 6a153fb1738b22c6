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
    """Those that training uses now. Batches are drawn from them."""
    step: int
    rng: np.random.Generator
    """It depends on the trial's seed and the step alone, so that resuming repeats it."""
    draw: Callable[[int], Array]
    """So many fresh points, uniform in the domain."""
    residuals: Callable[[Array], Array]
    """|r| at these points, scaled as in the loss."""


class Sampler(Plugin):
    """Subclass this, give it a `name`, and choose it with the setting `sampler`.

    Attributes that hold tensors, numbers, text, or lists and dicts of those are checkpointed for you.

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
        return getattr(self.options, "sample_every", _USUAL_INTERVAL)

    def start(self) -> None:
        """Make the sampler's state."""

    def update(self, interior: Interior) -> Array | None:
        """Return as many points as `interior.points`, to take their place, or None to keep them."""
        return None


class Static(Sampler):
    """The points stay where they were first drawn."""

    name, Options = "static", Options
