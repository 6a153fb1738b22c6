"""How the learning rate changes during a stage."""

import math
from typing import Any

from dbpinn_core.optimizers.base import RateOptions
from dbpinn_core.support.plugin import Plugin

_OF_STEPS = {"decay", "decay_every"}


class Schedule(Plugin):
    """Subclass this, give it a `name`, and choose it with the setting `schedule`.

    `self.stage` has the stage's `steps`, `warmup` and `lr`, and `self.options` the schedule's own options.

    Examples:
        >>> class Linear(Schedule):
        ...     name = "linear"
        ...     def factor(self, step):
        ...         return 1 - step / self.stage.steps
    """

    def __init__(self, stage: RateOptions, options: Any) -> None:
        self.stage, self.options = stage, options

    @classmethod
    def unread_options(cls) -> set[str]:
        """The options of the stage that are for schedules, and have no effect on this one."""
        return set()

    def factor(self, step: float) -> float:
        """What the rate is multiplied by, after the warm-up. Under `max_seconds`, `step` follows the clock."""
        raise NotImplementedError(f"schedule '{self.name}' needs a method `factor`")

    def rate(self, step: int, time_used: float = 0) -> float:
        """`time_used` is the share of the stage's seconds. The schedule follows the steps or that, whichever leads."""
        steps, warmup = self.stage.steps, self.stage.warmup
        if step < warmup:
            return self.stage.lr * (step + 1) / warmup
        return self.stage.lr * self.factor(max(step, min(time_used, 1) * (steps - 1)))


class Constant(Schedule):
    name = "constant"

    @classmethod
    def unread_options(cls) -> set[str]:
        return _OF_STEPS

    def factor(self, step: float) -> float:
        return 1


class Step(Schedule):
    name = "step"

    def factor(self, step: float) -> float:
        return float(self.stage.decay ** (step // self.stage.decay_every))


class Cosine(Schedule):
    name = "cosine"

    @classmethod
    def unread_options(cls) -> set[str]:
        return _OF_STEPS

    def factor(self, step: float) -> float:
        return (1 + math.cos(math.pi * (step - self.stage.warmup) / (self.stage.steps - self.stage.warmup))) / 2
