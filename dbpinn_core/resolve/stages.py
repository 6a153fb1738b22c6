"""A trial's stages, from a recipe's and from what the user changed."""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError

from dbpinn_core.optimizers.base import Optimizer, RateOptions, StageOptions
from dbpinn_core.optimizers.schedules import Schedule
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import OF_A_STAGE, SETTING_KEYS
from dbpinn_core.settings.cost import rough_size, stage_seconds
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation, unknown_name

_OF_SCHEDULE = "schedule."
_HOW_TO_WRITE = "must be a list such as [{optimizer: adam, steps: 1000}], or written as adam:2000/lbfgs:500."
_SOLVERS_SECONDS = 60.0
"""A guess, for someone else's solver."""
Changes = dict[str, tuple[str, Any]]
"""By a stage's option: the key that the user typed, and its value."""


@cache
def _with_a_rate(declared: type) -> type[StageOptions]:
    return type(declared.__name__, (declared, RateOptions), {})


def options_model(optimizer: type[Optimizer]) -> type[StageOptions]:
    """A plug-in's own options come beside the steps, the rate and its schedule."""
    declared: Any = optimizer.Options
    return declared if issubclass(declared, StageOptions) else _with_a_rate(declared)


def stage_options(stage: Stage, catalog: Catalog) -> StageOptions:
    values = {key: value for key, value in stage.model_dump().items() if not key.startswith(_OF_SCHEDULE)}
    return options_model(catalog.optimizer(stage.optimizer))(**values)


def schedule_options(stage: Stage) -> dict[str, Any]:
    values = stage.model_dump()
    return {key.removeprefix(_OF_SCHEDULE): value for key, value in values.items() if key.startswith(_OF_SCHEDULE)}


def has_a_rate(stage: Stage, catalog: Catalog) -> bool:
    return issubclass(options_model(catalog.optimizer(stage.optimizer)), RateOptions)


def schedule_of(stage: Stage, catalog: Catalog, lr_factor: float) -> Schedule | None:
    """None for an optimiser that has no rate."""
    options = stage_options(stage, catalog)
    if not isinstance(options, RateOptions):
        return None
    kind: type[Schedule] = catalog.find("schedule", options.schedule)
    return kind(options.model_copy(update={"lr": options.lr * lr_factor}), kind.Options(**schedule_options(stage)))


def spelled_out(text: str, first: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that `stages=adam:2000/lbfgs:500` stands for. Each stage starts from the recipe's `first`."""
    parts = [re.fullmatch(r"\s*([\w.-]+)(?::(\d+))?\s*", part) for part in text.split("/")]
    if len(parts) < 2 or not all(parts):
        raise SettingError("stages", _HOW_TO_WRITE)
    keys: dict[str, Any] = {"stages": [dict(first) for _ in parts]}
    for number, part in enumerate(filter(None, parts)):
        keys[f"stages.{number}.optimizer"] = part[1]
        if part[2]:
            keys[f"stages.{number}.steps"] = int(part[2])
    return keys


class StageResolver:
    def __init__(self, catalog: Catalog, used: set[str]) -> None:
        """Each key that has an effect is added to `used`."""
        self._catalog, self._used = catalog, used
        models = [options_model(catalog.optimizer(name)) for name in catalog.names("optimizer")]
        of_schedules = [
            k for name in catalog.names("schedule") for k in catalog.find("schedule", name).Options.model_fields
        ]
        keys = [key for model in models for key in model.model_fields]
        self.keys = tuple(dict.fromkeys([*keys, *of_schedules, *(_OF_SCHEDULE + key for key in of_schedules)]))
        self._unprefixed = set(self.keys) - {*SETTING_KEYS, "alpha"}
        """RMSprop's `alpha`, say, must be given as `stages.0.alpha`, since the plain key is a method's."""

    def __call__(self, flat: Mapping[str, Any]) -> tuple[Stage, ...]:
        given = flat["stages"]
        if not isinstance(given, list | tuple) or not given or not all(isinstance(stage, Mapping) for stage in given):
            raise SettingError("stages", _HOW_TO_WRITE)
        changes: list[Changes] = [{} for _ in given]
        for key, value in flat.items():
            if key in self._unprefixed:
                changes[0][key] = key, value
            elif match := OF_A_STAGE.fullmatch(key):
                if match[2] not in self.keys:
                    raise SettingError(key, unknown_name("key", match[2], self.keys))
                if int(match[1]) < len(given):
                    changes[int(match[1])][match[2]] = key, value
        return tuple(self._stage(dict(stage), changes[number], number) for number, stage in enumerate(given))

    def _find(self, kind: str, key: str, name: Any) -> Any:
        try:
            return self._catalog.find(kind, name)
        except SettingError as error:
            raise SettingError(key, error.reason) from None

    def _checked(self, model: Any, values: dict[str, Any], changes: Changes, number: int) -> dict[str, Any]:
        applied = {field: pair for field, pair in changes.items() if field in model.model_fields}
        self._used |= {key for key, _ in applied.values()}
        try:
            options = model(**values | {field: value for field, (_, value) in applied.items()})
        except ValidationError as error:
            fault = from_validation(error, model.model_fields)
            key = applied[fault.key][0] if fault.key in applied else f"stages.{number}.{fault.key}"
            raise SettingError(key, fault.reason) from None
        return dict(options.model_dump(mode="json"))

    def _stage(self, values: dict[str, Any], changes: Changes, number: int) -> Stage:
        key, name = changes.get("optimizer", (f"stages.{number}.optimizer", values.get("optimizer")))
        model = options_model(self._find("optimizer", key, name))
        if name != values.get("optimizer"):  # A rate, its schedule and its betas carry over, where both have them.
            earlier = self._find("optimizer", key, values["optimizer"]) if "optimizer" in values else None
            both_have_rates = (
                earlier and issubclass(options_model(earlier), RateOptions) and issubclass(model, RateOptions)
            )
            shared = (RateOptions if both_have_rates else StageOptions).model_fields
            values = {field: value for field, value in values.items() if field in shared}
        of_schedule = {k.removeprefix(_OF_SCHEDULE): values.pop(k) for k in list(values) if k.startswith(_OF_SCHEDULE)}
        options = self._checked(model, values, changes, number)
        if issubclass(model, RateOptions):
            key = changes.get("schedule", (f"stages.{number}.schedule", None))[0]
            schedule = self._find("schedule", key, options["schedule"])
            changes = {
                field.removeprefix(_OF_SCHEDULE): pair for field, pair in changes.items() if field not in options
            }
            checked = self._checked(schedule.Options, of_schedule, changes, number)
            options |= {_OF_SCHEDULE + field: value for field, value in checked.items()}
        return Stage(**options)


def expected_seconds(settings: Settings, catalog: Catalog) -> list[float]:
    """For each stage of one window, very roughly."""
    if settings.solver:
        return [settings.expected_limit or _SOLVERS_SECONDS]
    size = rough_size(settings)
    seconds = stage_seconds(settings, [catalog.optimizer(s.optimizer).operations(*size) for s in settings.stages])
    share = (settings.expected_limit or math.inf) / (settings.expected_repeats * sum(seconds))
    return [of_stage * min(share, 1) for of_stage in seconds]


def expected_passes(settings: Settings, catalog: Catalog) -> int:
    """Through the network, in the whole trial."""
    of_one_window = sum(stage.steps * catalog.optimizer(stage.optimizer).passes for stage in settings.stages)
    return round(settings.expected_repeats * of_one_window)
