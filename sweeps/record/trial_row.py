"""One recorded trial, by the columns of an export."""

import json
import math
from typing import Any

from dbpinn_core.scoring.result import trial_error

DONE = ("finished", "diverged")


class Row(dict[str, Any]):
    """What every trial has is a property. Its figures depend on its problem and its settings, and are read by name."""

    @property
    def trial_id(self) -> str:
        return str(self["trial_id"])

    @property
    def cell_id(self) -> str:
        return str(self["cell_id"])

    @property
    def problem(self) -> str:
        return str(self["problem"])

    @property
    def method(self) -> str:
        return str(self["method"])

    @property
    def recipe(self) -> str:
        return str(self["recipe"])

    @property
    def seed(self) -> int:
        return int(self["seed"])

    @property
    def changes(self) -> dict[str, Any]:
        """The settings that differ from the recipe's, for the trial and its rivals alike."""
        return dict(json.loads(self["changes"]))

    @property
    def variant(self) -> dict[str, Any]:
        """The settings that tell it from other contenders with its method."""
        return dict(json.loads(self["variant"]))

    @property
    def status(self) -> str:
        return str(self["status"] or "running")

    @property
    def is_done(self) -> bool:
        """Whether its result stands, so that it need not run again."""
        return self.status in DONE

    @property
    def counts(self) -> bool:
        """Whether verdicts count it: it is done, or failed by its own fault."""
        return not math.isnan(trial_error(self))

    @property
    def is_tuning(self) -> bool:
        """Whether it is a try of a search or a comparison, which no table reports."""
        return self.get("role") == "search"
