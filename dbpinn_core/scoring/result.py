"""What a trial ends with."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NotRequired

from pydantic import AliasChoices, BaseModel, ConfigDict, Field
from typing_extensions import TypedDict  # Before Python 3.12, pydantic takes only this one.

from dbpinn_core.support.inputs import INPUTS_CHANGED

Status = Literal["finished", "diverged", "failed", "stopped"]
UNIT_SECONDS = "unit_seconds"
"""The metric that says how long a unit of `time_units` was for a trial."""
SELF_REPORTED = "self_reported"
"""The metric that is 1 for a trial whose error dbpinn did not measure."""
OWN_ENGINE = "its own"
"""The `engine` of a trial that an outside solver trained."""
LOST = "its worker was lost"
"""How the message of a failed trial begins if its process was killed, or its node went away."""
NO_MEMORY = "out of memory."
"""How it begins if the trial was refused memory. That depends on the machine, and on what else ran there."""
NO_PACKAGE = "a package is not installed."
"""How it begins if a solver could not import one."""
_NOT_THE_TRIALS_FAULT = (LOST, NO_MEMORY, NO_PACKAGE, INPUTS_CHANGED)
CONSTANT_ERROR = "identified_error."
"""How the metric begins that holds the relative error of an unknown constant."""
ERROR_METRICS = ("l2re_worst", "l2re", "held_out")
"""The metrics that a trial's error is taken from, beside those of its constants."""


class EndedStage(TypedDict):
    """As a dict, since checkpoints and results hold plain data."""

    optimizer: str
    steps: int
    reason: str
    window: NotRequired[list[float]]


class Result(BaseModel):
    """How a trial ended, with its metrics and curves. It is stored as result.json."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants", serialize_by_alias=True)

    status: Status
    metrics: dict[str, float] = Field(
        {}, validation_alias=AliasChoices("metrics", "figures"), serialization_alias="figures"
    )
    """The final ones, all finite. Errors are fractions. In result.json they are called `figures`."""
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
    """Return whether a trial ended without an answer by its own fault: it diverged, crashed or ran out of time.

    A failure is its own fault unless its message begins by saying that its worker was lost, that memory ran out,
    that a package is not installed, or that its inputs were edited.
    """
    return status == "diverged" or (status == "failed" and not str(message).startswith(_NOT_THE_TRIALS_FAULT))


def _value(metrics: Mapping[str, Any], name: str) -> float:
    return float(metrics.get(name, math.nan))


def _constant_errors(metrics: Mapping[str, Any]) -> list[float]:
    errors = [_value(metrics, name) for name in metrics if name.startswith(CONSTANT_ERROR)]
    return [error for error in errors if not math.isnan(error)]  # A table has the columns of other problems too.


def error_of(metrics: Mapping[str, Any]) -> float:
    """Return the error of a solution with these metrics, or NaN if they hold none.

    That is the worst of its fields' L2RE and the relative errors of its constants that have a `true` value. Without
    a reference, it is the held-out score.

    Examples:
        >>> error_of({"l2re": 0.01, "identified_error.viscosity": 0.2})
        0.2
    """
    for name in ("l2re_worst", "l2re"):
        if not math.isnan(_value(metrics, name)):
            return max([_value(metrics, name), *_constant_errors(metrics)])
    return _value(metrics, "held_out")


def trial_error(trial: Mapping[str, Any]) -> float:
    """Return the error by which `compare` tunes and judges a trial. It is never clipped.

    Args:
        trial: Its `status`, its `message` if it has one, and its final metrics.

    Returns:
        The `error_of` a finished trial's metrics. Infinity if the trial broke down. NaN if it says nothing of its
        contender: it has not run to its end, or it failed through no fault of its own.
    """
    if has_broken_down(trial["status"], trial.get("message")):
        return math.inf
    return error_of(trial) if trial["status"] == "finished" else math.nan


def score(metrics: Mapping[str, Any]) -> float:
    """Return what a search minimises: the error against the reference, else its estimate, else the held-out score.

    It is never the weighted training loss, which a method can lower by lowering its weights.
    """
    if "l2re" in metrics:
        return error_of(metrics)
    return float(metrics.get("estimated_error", metrics.get("held_out", math.inf)))


def criterion_of(metrics: Mapping[str, Any]) -> str:
    """Return, in words, what `score` takes from these metrics."""
    if "l2re" not in metrics:
        return "estimated error" if "estimated_error" in metrics else "held-out score"
    if _constant_errors(metrics):
        return "the worst error of a field or constant"
    return "the worst field's L2RE" if "l2re_worst" in metrics else "L2RE"
