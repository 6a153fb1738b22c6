"""One trial of a study, as a record or an export holds it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sweeps.record.outcome import Outcome

STUDY_ROLE = "study"
"""The role of a trial that tables and verdicts rest on."""
TUNING_ROLE = "search"
"""The role of a trial that only served to choose settings."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """What a trial was, how it ended, and where it ran. Its secrets are masked."""

    trial_id: str
    cell_id: str
    """Shared by the trials that differ in their seed alone."""
    context_id: str
    """Shared by the cells that differ in their contender alone, and so can be compared."""
    problem: str
    method: str
    recipe: str
    seed: int
    outcome: Outcome
    statistic: str | None = None
    alpha: float | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)
    """The settings of its context that differ from the recipe's."""
    variant: Mapping[str, Any] = field(default_factory=dict)
    """The settings that tell it from other contenders with its method, beyond `statistic` and `alpha`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Under the keys that --set takes. An export leaves out the defaults, and a missing trial has none."""
    role: str = STUDY_ROLE
    run_id: str | None = None
    """Its MLflow run, which has its curves and files. A missing trial has none."""
    stages: str = ""
    """How each stage of its training ended, in words."""
    warnings: tuple[str, ...] = ()
    """Why its answer should not be trusted."""
    remarks: tuple[str, ...] = ()
    """How it was scored, where that is not as usual."""
    provenance: Mapping[str, str] = field(default_factory=dict)
    """Where it ran: `device`, `engine`, `launch`, `version.dbpinn` and `version.torch`."""
    verdict_rule: str = ""
    """If a comparison's verdicts rest on it: their `Rule`, as JSON."""
    departures: str = ""
    """How its comparison left the protocol of its track, in words."""

    @property
    def status(self) -> str:
        return self.outcome.status

    @property
    def metrics(self) -> Mapping[str, float]:
        return self.outcome.metrics

    @property
    def error(self) -> float:
        """The error by which it is tuned and judged: infinite if it broke down, and NaN if it says nothing."""
        return self.outcome.error

    @property
    def is_done(self) -> bool:
        """Whether its result stands, so that it need not run again."""
        return self.outcome.is_done

    @property
    def counts(self) -> bool:
        """Whether verdicts count it: it is done, or it failed by its own fault."""
        return not math.isnan(self.error)

    @property
    def is_tuning(self) -> bool:
        """Whether it only served to choose settings, so that no table reports it."""
        return self.role == TUNING_ROLE
