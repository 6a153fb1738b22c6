"""Find what is wrong with a trial before any compute is spent on it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import torch

from dbpinn_core.optimizers.from_torch import torch_optimizers
from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.pde.binding.reference import forget_references, reference_samples
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.preflight.watchdog import Hang, watched
from dbpinn_core.resolve.stages import has_a_rate
from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import WITHOUT_A_TIME_LIMIT, Settings
from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.errors import InputError, SettingError, at_users_line
from dbpinn_core.support.opened import files_read
from dbpinn_core.training.trainer import Trainer

_CPU = torch.device("cpu")
_TINY = {"interior_points": 16, "engine": "eager", "windows": 1, "estimate": False, **WITHOUT_A_TIME_LIMIT}
_STEPS = 2
_TINY_STAGE = Stage.model_validate({"optimizer": "adam", "steps": _STEPS, "lr": 1e-6, "schedule": "constant"})
_TEST_POINTS = 256
_COPIES_OF_THE_PARAMETERS = 4
"""The parameters, their gradient and two moments."""
_SHAPE_THE_LOSS = (
    *("problem", "method", "network", "sampler", "split_conditions", "periodic_inputs", "subtract_singular"),
    *("boundary_sampling", "scaling", "subtract_corners", "metrics", "hard_conditions", "init_from"),
    *("statement", "curriculum"),
)


def _check_size(settings: Settings, catalog: Catalog) -> None:
    if catalog.is_users("network", settings.network):  # Its size is not known before it is built.
        return
    points, parameters = rough_size(settings)
    what = f"a network of {parameters:,} parameters"
    check_memory(what, _COPIES_OF_THE_PARAMETERS * parameters / 2, _CPU, "Lower `width` or `depth`", "width")
    rows = points * len(catalog.problem(settings.problem).residuals)
    for optimizer in (catalog.optimizer(stage.optimizer) for stage in settings.stages):
        check_memory(optimizer.name, optimizer.state_size(rows, parameters), _CPU, optimizer.when_too_large)


def _users_stages(settings: Settings, catalog: Catalog) -> list[Stage]:
    def is_users(stage: Stage) -> bool:
        has_users_schedule = has_a_rate(stage, catalog) and catalog.is_users("schedule", stage.model_dump()["schedule"])
        is_of_torch = stage.optimizer in torch_optimizers()
        return catalog.is_users("optimizer", stage.optimizer) or is_of_torch or has_users_schedule

    return [
        stage.model_copy(update={"steps": _STEPS, **_no_warmup(stage)}) for stage in settings.stages if is_users(stage)
    ]


def _no_warmup(stage: Stage) -> dict[str, int]:
    return {"warmup": 0} if "warmup" in stage.model_dump() else {}


def _term_names(settings: Settings) -> list[list[str]]:
    """Those that the method's options hold, which only a trial can check."""
    return [list(value) for value in settings.options.values() if isinstance(value, dict) and value]


def _runs_users_code(settings: Settings, catalog: Catalog) -> bool:
    return _has_state_of_users(settings, catalog) or any(catalog.is_users("metric", name) for name in settings.metrics)


def _is_doubtful(settings: Settings, catalog: Catalog) -> bool:
    return bool(
        _runs_users_code(settings, catalog)
        or catalog.is_users("problem", settings.problem)
        or settings.init_from
        or settings.statement
        or settings.curriculum
        or _term_names(settings)
        or settings.subtract_singular
    )


def _tiny(settings: Settings, catalog: Catalog) -> Settings:
    """A reference that observations are drawn from stays whole, or it would seem to have too few points for them."""
    test_points = settings.test_points if catalog.problem(settings.problem).draws_observations else _TEST_POINTS
    changes = _TINY | {"test_points": test_points, "stages": (_TINY_STAGE, *_users_stages(settings, catalog))}
    if "sample_every" in settings.sampler_options:
        changes["sampler_options"] = settings.sampler_options | {"sample_every": 1}
    return settings.model_copy(update=changes)


def _has_state_of_users(settings: Settings, catalog: Catalog) -> bool:
    is_users = (catalog.is_users(kind, getattr(settings, kind)) for kind in ("method", "network", "sampler"))
    return any(is_users) or bool(_users_stages(settings, catalog))


def _take_tiny_steps(settings: Settings, catalog: Catalog) -> Trainer:
    """A second trainer takes each step from the first one's checkpoint, and must come to the same parameters."""
    tiny, is_repeated = _tiny(settings, catalog), True
    trainer = Trainer(tiny, catalog, _CPU)
    while not trainer.done:
        checkpoint, step = trainer.checkpoint(), trainer.stepper.step
        trainer.advance(until_step=step + 1)
        if step % _STEPS == _STEPS - 1 and _has_state_of_users(settings, catalog):
            resumed = Trainer(tiny, catalog, _CPU)
            resumed.restore(checkpoint)
            resumed.advance(until_step=step + 1)
            is_repeated &= torch.equal(resumed.model.theta.nan_to_num(), trainer.model.theta.nan_to_num())
    if not is_repeated:
        logging.getLogger("dbpinn").warning(
            "Warning: with method '%s', network '%s' and %s, a resumed trial takes other steps than an undisturbed "
            "one. A plug-in keeps state outside its attributes, or draws from a generator that has no seed.",
            *(settings.method, settings.network, " and ".join(stage.optimizer for stage in settings.stages)),
        )
    if settings.metrics:
        trainer.result()
    return trainer


@dataclass(frozen=True)
class Found:
    """What decides a trial's result, and shows only when its plug-ins run."""

    data: dict[str, str] = field(default_factory=dict)
    """By absolute path, the digests of the files that they read."""


@contextmanager
def _blaming(settings: Settings, catalog: Catalog) -> Iterator[None]:
    """Name the trial, and the user's line."""
    try:
        yield
    except SettingError:
        raise
    except (Exception, Hang) as error:
        added = catalog.added.get(("problem", settings.problem))
        where = f"{added.origin}: " if added and added.origin else ""
        cause = str(error) if isinstance(error, Hang) else at_users_line(error, catalog.files)
        raise InputError(f"{where}problem '{settings.problem}', method '{settings.method}': {cause}") from error


def _without_caches(catalog: Catalog) -> Catalog:
    """Return the plug-ins as they were when loaded, if any has read a file since. It might not read it again."""
    has_read = any(found.data for found in catalog.rehearsed.values())
    return unpack_catalog(catalog.packed) if has_read else catalog


def _hold(settings: Settings, catalog: Catalog) -> Found:
    """Train for two steps, and return the digests of the files that the plug-ins read."""
    fresh = _without_caches(catalog)
    with files_read(Path.cwd(), catalog.files) as read, _blaming(settings, catalog), watched(catalog.files):
        _take_tiny_steps(settings, fresh)
    return Found(read.digests())


def _try_the_problem(settings: Settings, catalog: Catalog) -> Found:
    problem = _without_caches(catalog).scored(settings)
    with files_read(Path.cwd(), catalog.files) as read, _blaming(settings, catalog):
        check_problem(catalog.bound(settings))
        if callable(problem.reference):
            forget_references()
            reference_samples(problem, _TEST_POINTS)
    return Found(read.digests())


def _once(hold: Callable[[Settings, Catalog], Found], key: object, settings: Settings, catalog: Catalog) -> Found:
    if repr(key) not in catalog.rehearsed:
        catalog.rehearsed[repr(key)] = hold(settings, catalog)
    found: Found = catalog.rehearsed[repr(key)]
    return found


def _of_the_problem(settings: Settings, catalog: Catalog) -> Found:
    if not (catalog.is_users("problem", settings.problem) or settings.statement):
        return Found()
    return _once(_try_the_problem, [settings.problem, settings.statement, settings.parameters], settings, catalog)


@cpu_by_default()
def check_users_problem(settings: Settings, catalog: Catalog) -> dict[str, str]:
    """Check a problem that is the user's, and return the digests of the files that it reads, by path."""
    return _of_the_problem(settings, catalog).data


@cpu_by_default()
def rehearse(settings: Settings, catalog: Catalog) -> Found:
    """Check the problem, and take a few tiny steps if the trial holds users' code or term names.

    Trials that differ only in numbers share one rehearsal, unless it reads files: a number may choose the file.
    """
    _check_size(settings, catalog)
    if not _is_doubtful(settings, catalog):
        return Found()
    of_problem = _of_the_problem(settings, catalog)
    stages = [stage.model_dump(exclude={"steps"}) for stage in _users_stages(settings, catalog)]
    groups = [settings.options, settings.network_options, settings.sampler_options, settings.metric_options, *stages]
    if not catalog.is_users("method", settings.method):
        groups.remove(settings.options)
    words = [{key: value for key, value in group.items() if isinstance(value, str | bool)} for group in groups]
    key = [[getattr(settings, name) for name in _SHAPE_THE_LOSS], words, _term_names(settings)]
    if catalog.problem(settings.problem).draws_observations:
        key.append([settings.observation_points, settings.test_points])
    found = _once(_hold, key, settings, catalog)
    if found.data:
        found = _once(_hold, [key, groups, settings.parameters, settings.width, settings.depth], settings, catalog)
    return Found(found.data | of_problem.data)


def found_by_running(settings: Settings, catalog: Catalog) -> Found:
    """For a trial's identity. It takes steps only where users' code would run in them."""
    if _runs_users_code(settings, catalog):
        return rehearse(settings, catalog)
    return _of_the_problem(settings, catalog)
