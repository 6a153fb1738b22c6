"""How a trial ended, as far as a campaign needs to know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dbpinn_core.scoring.result import trial_error


@dataclass(frozen=True)
class Outcome:
    status: str
    figures: Mapping[str, float] = field(default_factory=dict)
    message: str = ""
    """Why it failed."""

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> "Outcome":
        figures = {name: value for name, value in row.items() if isinstance(value, int | float)}
        return cls(row["status"], figures, row.get("message") or "")

    @property
    def error(self) -> float:
        """Its `trial_error`."""
        return trial_error({"status": self.status, "message": self.message, **self.figures})

    @property
    def is_finished(self) -> bool:
        return self.status == "finished"

    @property
    def estimated_error(self) -> float | None:
        return self.figures.get("estimated_error")

    @property
    def numerical_error(self) -> float | None:
        """The error apart from noise. Only a fit to measurements has one."""
        return self.figures.get("numerical_error")

    @property
    def misfit(self) -> float:
        """Relative to the measurements' spread. 0 if there are none."""
        return self.figures.get("misfit", 0.0)

    @property
    def is_converged(self) -> bool:
        return bool(self.figures.get("converged", True))

    @property
    def is_at_fit(self) -> bool | None:
        """Whether it is the best fit to the measurements. None if there are none."""
        return bool(self.figures["at_fit"]) if "at_fit" in self.figures else None

    @property
    def lacks_fit(self) -> bool:
        return bool(self.figures.get("lack_of_fit"))

    def by_name(self, figure: str) -> dict[str, float]:
        """The figures `<figure>.<name>`."""
        prefix = f"{figure}."
        return {key.removeprefix(prefix): value for key, value in self.figures.items() if key.startswith(prefix)}
