"""A trial's checkpoint, and its bytes. This is the one place that knows the earlier formats."""

import io
import math
from collections import defaultdict
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.networks.architecture import State
from dbpinn_core.scoring.curves import Curves
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.generators import GeneratorStates
from dbpinn_core.support.state import SavedState, StateSaver

CHECKPOINT_FORMAT = 3

Content = dict[str, Any]
"""Tensors and plain data, which torch loads without running any code."""


@dataclass(frozen=True)
class Checkpoint:
    """All that a trial needs to go on as if it had never paused."""

    stepper: Content
    """What the stepper's `state` returned: the parameters, and the state of each plug-in."""
    network: State
    """What a user's network holds beside its parameters, such as buffers."""
    generators: GeneratorStates
    unit_seconds: float | None
    """How long a unit of `time_units` was when the trial began."""
    curves: Curves
    seconds: float
    diverged: bool
    resumed_at: list[int]

    def to_bytes(self) -> bytes:
        """Return the content of its file."""
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        buffer = io.BytesIO()
        torch.save({"format": CHECKPOINT_FORMAT, **content}, buffer)
        return buffer.getvalue()


def checkpoint_format(data: bytes) -> int:
    """Return the format that a checkpoint was written in."""
    return int(torch.load(io.BytesIO(data), map_location="cpu", weights_only=True)["format"])


def read_checkpoint(data: bytes, device: torch.device) -> Checkpoint:
    """Return the checkpoint that any release wrote as these bytes, with its tensors on `device`."""
    content = torch.load(io.BytesIO(data), map_location=device, weights_only=True)
    found = content.pop("format")
    if found > CHECKPOINT_FORMAT:
        raise InputError(f"its checkpoint has format {found}, which is too new. Upgrade dbpinn.")
    for old_format in range(found, CHECKPOINT_FORMAT):
        content = _MIGRATIONS[old_format](content)
    return Checkpoint(**content)


def _innermost_stepper(content: Content) -> Content:
    """Return the state of the plain stepper, which lies within that of a march or a curriculum."""
    stepper: Content = content["stepper"].get("inner", content["stepper"])
    return stepper


def _saved(attributes: Content, theta: Tensor, given: list[object] | None = None) -> SavedState:
    """Return the saved state of a plug-in that has these attributes."""
    return StateSaver("an old checkpoint", SimpleNamespace(**attributes), theta, given or ()).save()


def _saved_torch_optimizer(old: Content, theta: Tensor) -> SavedState:
    """Return the saved attributes of one of torch's optimisers. Its `state_dict` has numbers for the parameters."""
    groups = old["torch"]["param_groups"]
    parameters = [object() for _ in range(sum(len(group["params"]) for group in groups))]
    for group in groups:
        group["params"] = [parameters[number] for number in group["params"]]
    by_parameter = {parameters[number]: state for number, state in old["torch"]["state"].items()}
    attributes = {"param_groups": groups, "state": defaultdict(dict, by_parameter)}
    return _saved(attributes | old["attributes"], theta, parameters)


def _from_format_1(content: Content) -> Content:
    """Return it in format 2. Format 1 held the attributes of plug-ins as they were, and at first had no samplers."""
    stepper = _innermost_stepper(content)
    theta = stepper["theta"]
    stepper["method"] = _saved(stepper["method"], theta)
    stepper["schedule"] = [None, None]
    if stepper["optimizer"].keys() == {"torch", "attributes"}:
        stepper["optimizer"] = _saved_torch_optimizer(stepper["optimizer"], theta)
    else:
        stepper["optimizer"] = StateSaver("an old checkpoint", None, theta).save(stepper["optimizer"])

    sampling = stepper.setdefault("sampling", {"sampler": {}, "points": None})
    sampling["sampler"] = _saved(sampling["sampler"], theta)
    stepper.setdefault("budget", [math.inf, 0.0, math.inf])
    stepper.setdefault("causal", None)
    return {"network": {}} | content


def _from_format_2(content: Content) -> Content:
    """Return it in format 3. Format 2 gained keys as it went, and held the trainer's own state in a list."""
    curves, seconds, diverged, resumed_at = content["trainer"]
    return {
        "stepper": content["stepper"],
        "network": content["network"],
        "generators": {name: state for name, state in content.items() if name.endswith("random")},
        "unit_seconds": content.get("unit_seconds"),
        "curves": curves,
        "seconds": seconds,
        "diverged": diverged,
        "resumed_at": resumed_at,
    }


_MIGRATIONS = {1: _from_format_1, 2: _from_format_2}
