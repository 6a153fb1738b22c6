"""What a trial ends with."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict
from typing_extensions import TypedDict  # Before Python 3.12, pydantic takes only this one.

from dbpinn_core.support.inputs import INPUTS_CHANGED

Status = Literal["finished", "diverged", "failed", "stopped"]
UNIT_SECONDS = "unit_seconds"
"""The figure that says how long a unit of `time_units` was for a trial."""
SELF_REPORTED = "self_reported"
"""The figure that is 1 for a trial whose error dbpinn did not measure."""
LOST = "its worker was lost"
"""How the message of a failed trial begins if the machine is to blame, and not the trial."""
ERROR_METRICS = ("l2re_worst", "l2re", "held_out")
"""A trial's error is the first of these that it has."""
_CRITERIA = {
    "l2re_worst": "the worst field's L2RE",
    "l2re": "L2RE",
    "estimated_error": "estimated error",
    "held_out": "held-out score",
}


class EndedStage(TypedDict):
    """As a dict, since checkpoints and results hold plain data."""

    optimizer: str
    steps: int
    reason: str
    window: NotRequired[list[float]]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    status: Status
    figures: dict[str, float] = {}
    """Final figures, all finite. Errors are fractions."""
    curves: dict[str, list[float]] = {}
    stages: list[EndedStage] = []
    resumed_at: list[int] = []
    provenance: dict[str, str] = {}
    message: str = ""
    """Why it failed."""
    warnings: list[str] = []
    """Why a finished trial's answer should not be trusted."""
    remarks: list[str] = []
    """How it was scored, where that is not as usual."""


def has_broken_down(status: object, message: object) -> bool:
    """Return whether a trial ended without an answer by its own fault: it diverged, crashed or ran out of time."""
    return status == "diverged" or (status == "failed" and not str(message).startswith((LOST, INPUTS_CHANGED)))


def trial_error(trial: Mapping[str, Any]) -> float:
    """Return the error by which a trial is tuned, ranked and judged, everywhere. It is never clipped.

    That is the L2RE of its worst field or, without a reference, its held-out score. It is infinite if the trial broke
    down, and NaN if the trial says nothing of its contender: it has not run to its end, or its node was lost.

    Args:
        trial: Its `status`, its `message` if it has one, and its final metrics.
    """
    if has_broken_down(trial["status"], trial.get("message")):
        return math.inf
    if trial["status"] == "finished":
        for name in ERROR_METRICS:
            if not math.isnan(value := float(trial.get(name, math.nan))):
                return value
    return math.nan


def score(figures: Mapping[str, Any]) -> float:
    """What a search minimises: the error of the worst field, else its estimate, else the held-out score.

    It is never the weighted training loss, which a method can lower by lowering its weights.
    """
    return float(next((figures[name] for name in _CRITERIA if name in figures), math.inf))


def criterion_of(figures: Mapping[str, Any]) -> str:
    """In words, what `score` takes from these figures."""
    return next(words for name, words in _CRITERIA.items() if name in figures)
