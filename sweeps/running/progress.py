"""How far a sweep is."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} hours"


@dataclass(frozen=True)
class Progress:
    total: int
    done: int
    """Failed trials included."""
    running: int
    failed: int
    seconds_left: float | None

    def __str__(self) -> str:
        left = (
            ""
            if self.seconds_left is None or self.done == self.total
            else f", about {duration(self.seconds_left)} left"
        )
        return f"{self.done}/{self.total} done, {self.running} running, {self.failed} failed{left}"


class Tracker:
    """Time left is the pace so far, with each trial weighted by its rough cost."""

    def __init__(self, show: Callable[[Progress], object] | None) -> None:
        self._show = show
        self.running: dict[str, float] = {}
        self.ended: Counter[str] = Counter()
        self._total = self._earlier = 0
        self._cost_left = self._cost_done = 0.0
        self._began: float | None = None

    def expect(self, trials: int, cost: float, done_earlier: int = 0) -> None:
        self._total += trials + done_earlier
        self._earlier += done_earlier
        self._cost_left += cost

    def advance(self, trial_id: str, cost_so_far: float) -> None:
        self._began = self._began or time.monotonic()
        self.running[trial_id] = cost_so_far
        self.show()

    def end(self, trial_id: str, status: str, cost: float) -> None:
        self.running.pop(trial_id, None)
        self.ended[status] += 1
        self._cost_done += cost
        self._cost_left -= cost
        self.show()

    def show(self) -> None:
        partial = sum(self.running.values())
        left = None
        if self._began and self._cost_done + partial:
            left = max(0, self._cost_left - partial) * (time.monotonic() - self._began) / (self._cost_done + partial)
        if self._show:
            self._show(
                Progress(self._total, self._earlier + self.ended.total(), len(self.running), self.ended["failed"], left)
            )


def plain_lines(write: Callable[[str], object], every: float = 10) -> Callable[[Progress], None]:
    """For logs: at most a line every few seconds, and always the last."""
    last = -float("inf")

    def show(progress: Progress) -> None:
        nonlocal last
        if progress.done == progress.total or time.monotonic() - last >= every:
            last = time.monotonic()
            write(str(progress))

    return show
