"""What a scheduler and a worker tell each other. Importing it loads no torch."""

from dataclasses import dataclass
from logging.handlers import BufferingHandler

from sweeps.planning.cells import Trial
from sweeps.record.outcome import Outcome
from sweeps.record.row import STUDY_ROLE


@dataclass(frozen=True)
class Job:
    """A trial to run, and how. None of the how changes its result."""

    trial: Trial
    role: str = STUDY_ROLE
    cores: int = 1
    """How many cores it may use."""
    pictured: bool = False
    """Whether to store pictures of its solution."""
    has_rungs: bool = False
    """Whether it is scored after a quarter and after half of its steps, so that it can be stopped there."""


@dataclass(frozen=True)
class Position:
    """How far a trial has come."""

    step: int = 0
    steps: int | None = None
    """None if the trial does not count its steps."""
    seconds: float = 0.0
    """Of training alone."""


@dataclass(frozen=True)
class Rung:
    """A point at which a trial may be stopped early."""

    quarters: int
    """How many quarters of its steps it has taken: 1 or 2."""
    outcome: Outcome
    """How it ends if it is stopped here. That result is already in storage."""


@dataclass(frozen=True)
class WorkerReport:
    """What a worker says after each slice of a trial, which is a few seconds of training."""

    position: Position
    curves: dict[str, list[float]]
    outcome: Outcome | None = None
    """Set once the trial has ended and its result is in storage."""
    rung: Rung | None = None
    """Set if the trial has just reached one."""
    warnings: tuple[str, ...] = ()
    """What another process has logged since its last report."""


class WarningCollector(BufferingHandler):
    """Holds what a worker's process logs, for its next report."""

    def __init__(self) -> None:
        super().__init__(capacity=1000)

    def take(self) -> tuple[str, ...]:
        """Return the messages that were logged since the last call."""
        messages = tuple(record.getMessage() for record in self.buffer)
        self.flush()
        return messages
