"""Seconds of training, shared out among stages."""

import math
from collections.abc import Callable, Sequence

Clock = Callable[[], float]
"""Gives the seconds that the trial has trained."""


class Budget:
    """Each stage gets its share of the time that is left, so what one does not use goes to the next."""

    def __init__(self, clock: Clock, end: float | None, shares: Sequence[float]) -> None:
        self.clock, self._end, self._shares = clock, math.inf if end is None else end, shares
        self._began, self._seconds = 0.0, math.inf

    @classmethod
    def unlimited(cls, stages: int) -> "Budget":
        """Return a budget that never runs out."""
        return cls(lambda: 0.0, None, [1.0] * stages)

    def begin(self, stage: int) -> None:
        """Start the clock of the stage with this number."""
        self._began = self.clock()
        self._seconds = (self._end - self._began) * self._shares[stage] / sum(self._shares[stage:])

    @property
    def used(self) -> float:
        """The share of the stage's time that has passed. It is 0 without a limit."""
        if self._end == math.inf:
            return 0.0
        return (self.clock() - self._began) / self._seconds if self._seconds > 0 else math.inf

    def state(self) -> list[float]:
        """Return the end, and the stage's start and length, for a checkpoint."""
        return [self._end, self._began, self._seconds]

    def restore(self, state: list[float]) -> None:
        """Go on from what `state` returned."""
        self._end, self._began, self._seconds = state
