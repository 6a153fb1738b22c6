"""How far a sweep is."""

import textwrap
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from dbpinn_core.settings.cost import share_of_time
from sweeps.planning.cells import Trial
from sweeps.worker.job import Position

_MOST_LISTED = 8


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} hours"


@dataclass(frozen=True)
class Progress:
    """The state of a running sweep, as a `progress` function is told it. It prints as one line."""

    total: int
    done: int
    """Failed trials included."""
    running: int
    failed: int
    seconds_left: float | None
    trials: tuple[str, ...] = ()
    """A line for each of the first running trials, with its step and its error."""

    def __str__(self) -> str:
        left = (
            ""
            if self.seconds_left is None or self.done == self.total
            else f", about {duration(self.seconds_left)} left"
        )
        return f"{self.done}/{self.total} done, {self.running} running, {self.failed} failed{left}"


ShowProgress = Callable[[Progress], object]
"""Told the state of a sweep whenever that changes."""


@dataclass
class _Running:
    trial: Trial
    began: float
    fraction: float = 0.0
    training: float = 0.0
    """Seconds of training alone."""
    line: str = "starting"
    heard: float = field(default_factory=time.monotonic)


def _short(trial: Trial) -> str:
    """Return a trial's label, cut so that its step and its error stay on the line."""
    return f"{textwrap.shorten(trial.cell.label(), 60, placeholder=' …')} seed={trial.seed}"


class ProgressMeter:
    """Counts a sweep's trials, estimates the time left, and tells `show`.

    Time left comes from the trials' own clocks, so the time that Ray takes to start does not distort it. A context in
    which no trial has run yet takes the others' pace, in proportion to its rough seconds.
    """

    def __init__(self, show: Callable[[Progress], object] | None) -> None:
        self._show = show
        self.running: dict[str, _Running] = {}
        self.ended: Counter[str] = Counter()
        """By status, how many trials have ended in this command."""
        self.failed_ids: list[str] = []
        self._total = self._earlier = self._most_at_once = 0
        self._cost_left: dict[str, float] = defaultdict(float)
        self._timed: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
        """By context: the cost of the trials that have ended, and their seconds of training."""
        self._overheads: list[float] = []
        self.is_open_ended = False
        """True if trials are chosen as results come in, so that the time left cannot be known."""

    def will_run(self, trial: Trial) -> None:
        """Add a trial to the total, and to the work that is left."""
        self._total += 1
        self._cost_left[trial.cell.context] += trial.cell.rough_seconds

    def already_done(self, count: int) -> None:
        """Add trials to the total that an earlier command has trained."""
        self._total += count
        self._earlier += count

    def foresee(self, trials: int) -> None:
        """Set how many trials are running or known to come, in place of what was expected."""
        self._total = self._earlier + self.ended.total() + trials

    def start(self, trial: Trial) -> None:
        self.running[trial.id] = _Running(trial, time.monotonic())
        self._most_at_once = max(self._most_at_once, len(self.running))
        self.show()

    def advance(self, trial_id: str, position: Position, error: float | None) -> None:
        """Note how far a running trial has come, and its latest error."""
        running = self.running.get(trial_id)
        if running:
            running.heard = time.monotonic()
            running.line = f"running for {duration(position.seconds)}"
        if running and position.steps:
            trial = running.trial
            running.fraction = share_of_time(
                trial.cell.settings, trial.cell.stage_seconds, position.step / position.steps
            )
            running.training = position.seconds
            running.line = f"step {position.step} of {position.steps}" + (
                "" if error is None else f", error {error:.2e}"
            )
        self.show()

    def end(self, trial: Trial, status: str) -> None:
        running = self.running.pop(trial.id, None)
        if running and running.fraction:
            self._timed[trial.cell.context][0] += running.fraction * trial.cell.rough_seconds
            self._timed[trial.cell.context][1] += running.training
            self._overheads = [*self._overheads[-20:], max(0.0, time.monotonic() - running.began - running.training)]
        self.ended[status] += 1
        if status == "failed":
            self.failed_ids.append(trial.id)
        self._cost_left[trial.cell.context] -= trial.cell.rough_seconds
        self.show()

    def silent(self, seconds: float) -> list[Trial]:
        """Return the running trials that have not reported for so many seconds."""
        return [running.trial for running in self.running.values() if time.monotonic() - running.heard > seconds]

    def drop_running(self) -> None:
        """Take the running trials out of the total, since they are no longer wanted."""
        self._total, self.running = self._earlier + self.ended.total(), {}
        self.show()

    def _seconds_left(self) -> float | None:
        timed, left = {context: list(sums) for context, sums in self._timed.items()}, dict(self._cost_left)
        for running in self.running.values():
            done, sums = (
                running.fraction * running.trial.cell.rough_seconds,
                timed.setdefault(running.trial.cell.context, [0.0, 0.0]),
            )
            sums[0], sums[1] = sums[0] + done, sums[1] + running.training
            left[running.trial.cell.context] = left.get(running.trial.cell.context, 0) - done
        paces = {context: seconds / cost for context, (cost, seconds) in timed.items() if cost}
        if not paces or self.is_open_ended:
            return None
        usual, trials = sum(paces.values()) / len(paces), self._total - self._earlier - self.ended.total()
        # The least overhead, since a worker's first trial also waits for its imports.
        work = max(0.0, sum(cost * paces.get(context, usual) for context, cost in left.items())) + trials * min(
            self._overheads, default=0
        )
        longest = max(
            (
                (1 - r.fraction) * r.trial.cell.rough_seconds * paces.get(r.trial.cell.context, usual)
                for r in self.running.values()
            ),
            default=0,
        )
        return max(work / max(1, min(self._most_at_once, trials)), longest)

    def show(self) -> None:
        if self._show:
            lines = tuple(
                f"{_short(running.trial)}: {running.line}" for running in list(self.running.values())[:_MOST_LISTED]
            )
            done = self._earlier + self.ended.total()
            self._show(
                Progress(self._total, done, len(self.running), self.ended["failed"], self._seconds_left(), lines)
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
