"""A trial's stages, from the recipe's stages and the keys that change them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from dbpinn_core.optimizers.base import RateOptions, StageOptions
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import OF_A_STAGE, SETTING_KEYS, stage_keys
from dbpinn_core.resolve.stages import OF_A_SCHEDULE, options_model
from dbpinn_core.settings.stages import Stage
from dbpinn_core.support.errors import SettingError, from_validation, unknown_name

_WRITTEN_STAGE = r"\s*[\w.-]+(:[0-9]+)?\s*"
WRITTEN_STAGES = rf"^{_WRITTEN_STAGE}(/{_WRITTEN_STAGE})*$"
"""Such as adam:2000/lbfgs:500. An optimiser without a number takes as many steps as the recipe's first stage."""
_HOW_TO_WRITE = "must be a list such as [{optimizer: adam, steps: 1000}], or written as adam:2000/lbfgs:500."


@dataclass(frozen=True)
class _Change:
    """A new value for one option of a stage."""

    key: str
    """As the user typed it, such as `lr` or `stages.1.lr`."""
    value: Any


def expanded_stages(text: str, first: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys that a text such as `adam:2000/lbfgs:500` stands for. Each stage starts as the recipe's first."""
    if not re.match(WRITTEN_STAGES, text):
        raise SettingError("stages", _HOW_TO_WRITE)
    keys: dict[str, Any] = {"stages": []}
    for number, part in enumerate(text.split("/")):
        optimizer, _, steps = part.strip().partition(":")
        keys["stages"].append(dict(first))
        keys[f"stages.{number}.optimizer"] = optimizer
        if steps:
            keys[f"stages.{number}.steps"] = int(steps)
    return keys


class StageResolver:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._keys = stage_keys(catalog)
        self._without_prefix = set(self._keys) - {*SETTING_KEYS, "alpha"}
        """RMSprop's `alpha`, say, must be given as `stages.0.alpha`, since the plain key is a method's."""

    def resolve(self, given: Mapping[str, Any]) -> tuple[Stage, ...]:
        """Return the stages under the key `stages`, with the changes that the other keys make, and every option."""
        stages = given["stages"]
        if not isinstance(stages, list | tuple) or not stages or not all(isinstance(s, Mapping) for s in stages):
            raise SettingError("stages", _HOW_TO_WRITE)
        return tuple(self._stage(dict(stage), self._changes(given, n), n) for n, stage in enumerate(stages))

    def keys_that_reach(self, stages: Sequence[Stage], given: Mapping[str, Any]) -> set[str]:
        """Return those of the given keys that set an option which one of these stages has."""
        keys = set()
        for number, stage in enumerate(stages):
            options = stage.model_dump()
            for option, change in self._changes(given, number).items():
                if option in options or OF_A_SCHEDULE + option in options:
                    keys.add(change.key)
        return keys

    def _changes(self, given: Mapping[str, Any], number: int) -> dict[str, _Change]:
        """Return the changes to one stage, by option. Of two keys for one option, the later one counts."""
        changes = {}
        for key, value in given.items():
            numbered = OF_A_STAGE.fullmatch(key)
            if numbered and numbered["option"] not in self._keys:
                raise SettingError(key, unknown_name("key", numbered["option"], self._keys))
            if numbered and int(numbered["number"]) == number:
                changes[numbered["option"]] = _Change(key, value)
            elif key in self._without_prefix and number == 0:
                changes[key] = _Change(key, value)
        return changes

    def _stage(self, values: dict[str, Any], changes: Mapping[str, _Change], number: int) -> Stage:
        optimizer = changes.get("optimizer", _Change(f"stages.{number}.optimizer", values.get("optimizer")))
        model = options_model(self._find("optimizer", optimizer))
        if optimizer.value != values.get("optimizer"):
            values = self._carried_over(values, model, optimizer.key)

        of_optimizer = {key: value for key, value in values.items() if not key.startswith(OF_A_SCHEDULE)}
        options = _validated(model, of_optimizer, changes, number)
        if issubclass(model, RateOptions):
            options |= self._schedule_options(options, values, changes, number)
        return Stage(**options)

    def _carried_over(self, values: dict[str, Any], model: type[StageOptions], key: str) -> dict[str, Any]:
        """Return what a stage keeps under a new optimiser: its steps and, if both have one, its learning rate."""
        kept: type[StageOptions] = StageOptions
        if "optimizer" in values:
            earlier = options_model(self._find("optimizer", _Change(key, values["optimizer"])))
            if issubclass(earlier, RateOptions) and issubclass(model, RateOptions):
                kept = RateOptions
        return {option: value for option, value in values.items() if option in kept.model_fields}

    def _schedule_options(
        self, of_optimizer: Mapping[str, Any], values: Mapping[str, Any], changes: Mapping[str, _Change], number: int
    ) -> dict[str, Any]:
        """Return the options of the stage's schedule, with their prefix. It needs none where the key is free."""
        key = changes["schedule"].key if "schedule" in changes else f"stages.{number}.schedule"
        schedule = self._find("schedule", _Change(key, of_optimizer["schedule"]))
        own_values = {k.removeprefix(OF_A_SCHEDULE): v for k, v in values.items() if k.startswith(OF_A_SCHEDULE)}
        own_changes = {k.removeprefix(OF_A_SCHEDULE): c for k, c in changes.items() if k not in of_optimizer}
        options = _validated(schedule.Options, own_values, own_changes, number)
        return {OF_A_SCHEDULE + option: value for option, value in options.items()}

    def _find(self, kind: str, name: _Change) -> Any:
        """Return the plug-in that a change names. An error names the key that the user typed."""
        try:
            return self._catalog.find(kind, name.value)
        except SettingError as error:
            raise SettingError(name.key, error.reason) from None


def _validated(
    model: type[BaseModel], values: Mapping[str, Any], changes: Mapping[str, _Change], number: int
) -> dict[str, Any]:
    """Return all of a model's options, as JSON. Changes to options that it lacks are left out."""
    applied = {option: change for option, change in changes.items() if option in model.model_fields}
    try:
        options = model(**{**values, **{option: change.value for option, change in applied.items()}})
    except ValidationError as error:
        fault = from_validation(error, model.model_fields)
        key = applied[fault.key].key if fault.key in applied else f"stages.{number}.{fault.key}"
        raise SettingError(key, fault.reason) from None
    return options.model_dump(mode="json")
