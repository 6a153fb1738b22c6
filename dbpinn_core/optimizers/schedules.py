"""How the learning rate changes during a stage."""

import math
from typing import Any

from dbpinn_core.optimizers.base import RateOptions
from dbpinn_core.support.plugin import Plugin

_OF_STEPS = {"decay", "decay_every"}


class Schedule(Plugin):
    """How the learning rate changes. Subclass it, give it a `name`, and choose it with the setting `schedule`.

    Each stage that has a learning rate makes an instance. During the warm-up the learning rate rises linearly to `lr`.
    At each later step it is `lr` times `factor(step)`. All attributes are checkpointed.

    Attributes:
        stage: The stage's options, with `steps`, `warmup` and `lr`.
        options: An instance of the class's `Options`.

    Examples:
        >>> class Linear(Schedule):
        ...     name = "linear"
        ...     def factor(self, step):
        ...         return 1 - step / self.stage.steps
        >>> Linear(RateOptions(optimizer="adam", steps=100, lr=0.5), Linear.Options()).rate(50)
        0.25
    """

    def __init__(self, stage: RateOptions, options: Any) -> None:
        self.stage, self.options = stage, options

    @classmethod
    def unread_options(cls) -> set[str]:
        """Return the names of the stage's options that are for other schedules, and that this one ignores."""
        return set()

    def factor(self, step: float) -> float:
        """Return the number by which the stage's `lr` is multiplied.

        Args:
            step: The step's number within the stage, from `stage.warmup` to `stage.steps - 1`. Under a limit of time it
                follows the clock where that is ahead, and so may be a fraction.
        """
        raise NotImplementedError(f"schedule '{self.name}' needs a method `factor`")

    def rate(self, step: int, time_used: float = 0) -> float:
        """Return the learning rate of a step.

        Args:
            step: The step's number within the stage, from 0.
            time_used: The share of the stage's time that has passed. The schedule follows it if it leads the steps.
        """
        steps, warmup = self.stage.steps, self.stage.warmup
        if step < warmup:
            return self.stage.lr * (step + 1) / warmup
        return self.stage.lr * self.factor(max(step, min(time_used, 1) * (steps - 1)))


class Constant(Schedule):
    """The learning rate stays at `lr`."""

    name = "constant"

    @classmethod
    def unread_options(cls) -> set[str]:
        return _OF_STEPS

    def factor(self, step: float) -> float:
        return 1


class Step(Schedule):
    """The learning rate is multiplied by `decay` every `decay_every` steps."""

    name = "step"

    def factor(self, step: float) -> float:
        return float(self.stage.decay ** (step // self.stage.decay_every))


class Cosine(Schedule):
    """The learning rate falls to 0 along half a cosine."""

    name = "cosine"

    @classmethod
    def unread_options(cls) -> set[str]:
        return _OF_STEPS

    def factor(self, step: float) -> float:
        return (1 + math.cos(math.pi * (step - self.stage.warmup) / (self.stage.steps - self.stage.warmup))) / 2
