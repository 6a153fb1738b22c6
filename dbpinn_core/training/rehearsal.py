"""Find what is wrong with a trial before any compute is spent on it."""

from collections.abc import Iterable

import torch

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.catalog.stages import has_a_rate
from dbpinn_core.optimizers.from_torch import torch_optimizers
from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import InputError, SettingError, at_users_line
from dbpinn_core.training.trainer import Trainer

_CPU = torch.device("cpu")
_TINY = {"interior_points": 16, "engine": "eager", "windows": 1, "estimate": False, "max_seconds": None}
_TINY_STAGE = Stage.model_validate({"optimizer": "adam", "steps": 2, "lr": 1e-6, "schedule": "constant"})
_TEST_POINTS = 256
_COPIES_OF_THE_PARAMETERS = 4
"""The parameters, their gradient and two moments."""
_SHAPE_THE_LOSS = (
    *("problem", "method", "network", "sampler", "split_conditions", "periodic_inputs", "subtract_singular"),
    *("boundary_sampling", "scaling", "subtract_corners", "metrics", "hard_conditions", "init_from"),
)


def _check_size(settings: Settings, catalog: Catalog) -> None:
    if catalog.is_users("network", settings.network):  # Its size is not known before it is built.
        return
    points, parameters = rough_size(settings)
    what = f"a network of {parameters:,} parameters"
    check_memory(what, _COPIES_OF_THE_PARAMETERS * parameters / 2, _CPU, "Lower `width` or `depth`", "width")
    rows = points * len(catalog.problem(settings.problem).residuals)
    for optimizer in (catalog.optimizer(stage.optimizer) for stage in settings.stages):
        check_memory(optimizer.name, optimizer.numbers_kept(rows, parameters), _CPU, optimizer.when_too_large)


def _users_stages(settings: Settings, catalog: Catalog) -> list[Stage]:
    def is_users(stage: Stage) -> bool:
        has_users_schedule = has_a_rate(stage, catalog) and catalog.is_users("schedule", stage.model_dump()["schedule"])
        is_of_torch = stage.optimizer in torch_optimizers()
        return catalog.is_users("optimizer", stage.optimizer) or is_of_torch or has_users_schedule

    return [stage.model_copy(update={"steps": 2, **_no_warmup(stage)}) for stage in settings.stages if is_users(stage)]


def _no_warmup(stage: Stage) -> dict[str, int]:
    return {"warmup": 0} if "warmup" in stage.model_dump() else {}


def _term_names(settings: Settings) -> list[list[str]]:
    """Those that the method's options hold, which only a trial can check."""
    return [list(value) for value in settings.options.values() if isinstance(value, dict) and value]


def _is_doubtful(settings: Settings, catalog: Catalog) -> bool:
    has_users_code = any(
        catalog.is_users(kind, getattr(settings, kind)) for kind in ("problem", "method", "network", "sampler")
    )
    has_users_code |= any(catalog.is_users("metric", name) for name in settings.metrics)
    return bool(
        has_users_code
        or settings.init_from
        or _term_names(settings)
        or settings.subtract_singular
        or _users_stages(settings, catalog)
    )


def _take_tiny_steps(settings: Settings, catalog: Catalog) -> None:
    """A reference that observations are drawn from stays whole, or it would seem to have too few points for them."""
    test_points = settings.test_points if catalog.problem(settings.problem).draws_observations else _TEST_POINTS
    stages = (_TINY_STAGE, *_users_stages(settings, catalog))
    changes = _TINY | {"test_points": test_points, "stages": stages}
    if "sample_every" in settings.sampler_options:
        changes["sampler_options"] = settings.sampler_options | {"sample_every": 1}
    trainer = Trainer(settings.model_copy(update=changes), catalog, _CPU)
    while not trainer.done:
        trainer.advance(until_step=trainer.stepper.step + 1)
        trainer.checkpoint()
    if settings.metrics:
        trainer.result()


def rehearse(all_settings: Iterable[Settings], catalog: Catalog) -> None:
    """Check each problem, and take a few tiny steps with each combination that holds users' code or term names."""
    seen: set[str] = set()

    def is_new(*key: object) -> bool:
        before = len(seen)
        seen.add(repr(key))
        return len(seen) > before

    for settings in all_settings:
        _check_size(settings, catalog)
        shape = [getattr(settings, key) for key in _SHAPE_THE_LOSS]
        parts = [(stage.optimizer, stage.model_dump().get("schedule")) for stage in _users_stages(settings, catalog)]
        try:
            if catalog.is_users("problem", settings.problem) and is_new(settings.problem, settings.parameters):
                check_problem(catalog.bound(settings))
            if _is_doubtful(settings, catalog) and is_new(shape, parts, _term_names(settings)):
                _take_tiny_steps(settings, catalog)
        except SettingError:
            raise
        except Exception as error:
            added = catalog.added.get(("problem", settings.problem))
            where = f"{added.origin}: " if added and added.origin else ""
            cause = at_users_line(error, catalog.files)
            raise InputError(f"{where}problem '{settings.problem}', method '{settings.method}': {cause}") from error
