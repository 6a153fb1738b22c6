"""What a resolved stage stands for: its optimiser's options, its schedule, and about how long it takes."""

import math
from functools import cache
from typing import Any

from dbpinn_core.optimizers.base import Optimizer, RateOptions, StageOptions
from dbpinn_core.optimizers.schedules import Schedule
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.cost import rough_size, stage_seconds
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings

OF_A_SCHEDULE = "schedule."
"""In a stage, the keys of its schedule's own options start with this."""


@cache
def _with_a_learning_rate(declared: type) -> type[StageOptions]:
    return type(declared.__name__, (declared, RateOptions), {})


def options_model(optimizer: type[Optimizer]) -> type[StageOptions]:
    """Return the class of an optimiser's options. Plain `Options` gain the steps, a learning rate and its schedule."""
    declared: Any = optimizer.Options
    return declared if issubclass(declared, StageOptions) else _with_a_learning_rate(declared)


def stage_options(stage: Stage, catalog: Catalog) -> StageOptions:
    """Return the options of a stage's optimiser."""
    values = {key: value for key, value in stage.model_dump().items() if not key.startswith(OF_A_SCHEDULE)}
    return options_model(catalog.optimizer(stage.optimizer))(**values)


def schedule_name(stage: Stage, catalog: Catalog) -> str | None:
    """Return the name of a stage's schedule, or None if its optimiser has no learning rate."""
    return str(stage.model_dump()["schedule"]) if has_a_rate(stage, catalog) else None


def schedule_options(stage: Stage) -> dict[str, Any]:
    """Return the options of a stage's schedule, by their own names."""
    values = stage.model_dump()
    return {key.removeprefix(OF_A_SCHEDULE): value for key, value in values.items() if key.startswith(OF_A_SCHEDULE)}


def has_a_rate(stage: Stage, catalog: Catalog) -> bool:
    """Return whether a stage's optimiser has a learning rate."""
    return issubclass(options_model(catalog.optimizer(stage.optimizer)), RateOptions)


def schedule_of(stage: Stage, catalog: Catalog, lr_factor: float) -> Schedule | None:
    """Return a stage's schedule with its learning rate times `lr_factor`, or None if it has no learning rate."""
    options = stage_options(stage, catalog)
    if not isinstance(options, RateOptions):
        return None
    kind: type[Schedule] = catalog.find("schedule", options.schedule)
    return kind(options.model_copy(update={"lr": options.lr * lr_factor}), kind.Options(**schedule_options(stage)))


def expected_seconds(settings: Settings, catalog: Catalog) -> list[float]:
    """Return very roughly how long each stage of one window takes. A time limit shortens them all alike."""
    size = rough_size(settings)
    operations = [catalog.optimizer(stage.optimizer).operations(*size) for stage in settings.stages]
    seconds = stage_seconds(settings, operations)
    share = (settings.expected_limit or math.inf) / (settings.expected_repeats * sum(seconds))
    return [of_stage * min(share, 1) for of_stage in seconds]


def expected_passes(settings: Settings, catalog: Catalog) -> int:
    """Return about how many passes through the network the whole trial takes."""
    of_one_window = sum(stage.steps * catalog.optimizer(stage.optimizer).passes for stage in settings.stages)
    return round(settings.expected_repeats * of_one_window)
