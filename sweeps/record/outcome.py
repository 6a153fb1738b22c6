"""How a trial ended."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from dbpinn_core.scoring.result import Result, trial_error

OUTDATED = "outdated"
"""The status of a stored trial whose result today's code may not give. A sweep trains it again."""
RUNNING = "running"
"""The status of a run that has not ended. It counts for nothing."""
DONE = ("finished", "diverged")
"""The statuses of a result that stands, so that its trial need not run again."""
STATUSES = (*DONE, OUTDATED, "stopped", "failed", "missing")
"""Those that a study's trials may have. Of two copies of a trial, the one whose status comes first counts."""


@dataclass(frozen=True)
class Outcome:
    """A trial's status and final metrics, which is all that campaigns and verdicts need of it."""

    status: str
    """One of `STATUSES`, or `RUNNING`."""
    metrics: Mapping[str, float] = field(default_factory=dict)
    """By the names of an export's columns, such as `l2re` and `seconds`. Errors are fractions."""
    message: str = ""
    """Why it failed, or why it is outdated."""

    @classmethod
    def of(cls, result: Result) -> "Outcome":
        """Return the outcome of a result that a worker has produced."""
        return cls(result.status, result.metrics, result.message)

    @cached_property
    def error(self) -> float:
        """The error by which it is tuned and judged: infinite if it broke down, and NaN if it says nothing."""
        return trial_error({"status": self.status, "message": self.message, **self.metrics})

    @property
    def is_finished(self) -> bool:
        return self.status == "finished"

    @property
    def is_done(self) -> bool:
        """Whether the result stands, so that the trial need not run again."""
        return self.status in DONE

    @property
    def estimated_error(self) -> float | None:
        """The error as estimated without a reference. None unless the trial asked for it."""
        return self.metrics.get("estimated_error")

    @property
    def numerical_error(self) -> float | None:
        """The error apart from noise. Only a fit to measurements has one."""
        return self.metrics.get("numerical_error")

    @property
    def misfit(self) -> float:
        """Relative to the measurements' spread. 0 if there are none."""
        return self.metrics.get("misfit", 0.0)

    @property
    def is_converged(self) -> bool:
        return bool(self.metrics.get("converged", True))

    @property
    def is_at_fit(self) -> bool | None:
        """Whether it is the best fit to the measurements. None if there are none."""
        return bool(self.metrics["at_fit"]) if "at_fit" in self.metrics else None

    @property
    def lacks_fit(self) -> bool:
        return bool(self.metrics.get("lack_of_fit"))

    def by_name(self, family: str) -> dict[str, float]:
        """Return the metrics `<family>.<name>` by their names: for "identified", each unknown's value."""
        prefix = f"{family}."
        return {key.removeprefix(prefix): value for key, value in self.metrics.items() if key.startswith(prefix)}
