"""The preflight check: find what is wrong with a trial before any compute is spent on it.

Users' code is run in small for that. This also shows which files it reads, and those count in the trial's id.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import torch

from dbpinn_core.optimizers.memory import check_memory
from dbpinn_core.pde.binding.reference import forget_references, reference_samples
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.preflight.tiny_trial import TEST_POINTS, foreign_stages, has_foreign_state, run_tiny_trial
from dbpinn_core.preflight.watchdog import Hang, watched
from dbpinn_core.settings.cost import rough_size
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.errors import InputError, SettingError, at_users_line
from dbpinn_core.support.opened import files_read

Digests = dict[str, str]
"""By its absolute path, the hash of each file that users' code has read."""

_NETWORK_SIZE_IN_DOUBLES = 2
"""For each parameter: itself, its gradient and two moments, in float32."""
_SHAPE_THE_LOSS = (
    *("problem", "statement", "curriculum", "method", "network", "sampler", "metrics", "init_from", "scaling"),
    *("split_conditions", "hard_conditions", "periodic_inputs", "subtract_singular", "subtract_corners"),
    "boundary_sampling",
)


@cpu_by_default()
def check_trial(settings: Settings, catalog: Catalog) -> Digests:
    """Check a trial's size and its problem, and take a few tiny steps if only those can show a fault.

    Trials that differ only in numbers share one tiny trial, unless that reads files: a number may choose the file.

    Returns:
        The hashes of the files that the user's problem and plug-ins read.

    Raises:
        InputError: The trial would fail. The message names it, and the line of the user's code if there is one.
    """
    _check_size(settings, catalog)
    if not _needs_tiny_trial(settings, catalog):
        return {}
    read_by_problem = check_users_problem(settings, catalog)
    key = _without_numbers(settings, catalog)
    read = _once(_check_steps, key, settings, catalog)
    if read:
        numbers = [_plugin_options(settings, catalog), settings.parameters, settings.width, settings.depth]
        read = _once(_check_steps, [key, numbers], settings, catalog)
    return read | read_by_problem


@cpu_by_default()
def check_users_problem(settings: Settings, catalog: Catalog) -> Digests:
    """Check a problem that is the user's, or that is trained in another statement. A built-in one needs no check.

    Returns:
        The hashes of the files that it reads.
    """
    if not (catalog.is_users("problem", settings.problem) or settings.statement):
        return {}
    return _once(_check_problem, [settings.problem, settings.statement, settings.parameters], settings, catalog)


def files_read_by_trial(settings: Settings, catalog: Catalog) -> Digests:
    """Return what `check_trial` does, for the trial's id. Steps are taken only if users' code would run in them."""
    if _runs_users_code(settings, catalog):
        return check_trial(settings, catalog)
    return check_users_problem(settings, catalog)


def _check_size(settings: Settings, catalog: Catalog) -> None:
    """Raise an InputError if the network, or an optimiser's matrices, would not fit into memory."""
    if catalog.is_users("network", settings.network):  # Its size is not known before it is built.
        return
    cpu = torch.device("cpu")
    points, parameters = rough_size(settings)
    network = f"a network of {parameters:,} parameters"
    check_memory(network, _NETWORK_SIZE_IN_DOUBLES * parameters, cpu, "Lower `width` or `depth`", "width")

    rows = points * len(catalog.problem(settings.problem).residuals)
    for stage in settings.stages:
        optimizer = catalog.optimizer(stage.optimizer)
        check_memory(optimizer.name, optimizer.state_size(rows, parameters), cpu, optimizer.when_too_large)


def _runs_users_code(settings: Settings, catalog: Catalog) -> bool:
    has_users_metric = any(catalog.is_users("metric", name) for name in settings.metrics)
    return has_users_metric or has_foreign_state(settings, catalog)


def _named_terms(settings: Settings) -> list[list[str]]:
    """Return the names of terms in each of the method's options that is given by term."""
    return [list(value) for value in settings.options.values() if isinstance(value, dict) and value]


def _needs_tiny_trial(settings: Settings, catalog: Catalog) -> bool:
    """Return whether the trial has users' code, or a setting that may not suit its problem."""
    if _runs_users_code(settings, catalog) or catalog.is_users("problem", settings.problem):
        return True
    may_not_suit = [settings.init_from, settings.statement, settings.curriculum, settings.subtract_singular]
    return any(may_not_suit) or bool(_named_terms(settings))


def _plugin_options(settings: Settings, catalog: Catalog) -> list[Mapping[str, object]]:
    """Return the options of each plug-in that may be the user's."""
    options: list[Mapping[str, object]] = [settings.network_options, settings.sampler_options, settings.metric_options]
    if catalog.is_users("method", settings.method):
        options.append(settings.options)
    for stage in foreign_stages(settings, catalog):
        options.append(stage.model_dump(exclude={"steps"}))
    return options


def _without_numbers(settings: Settings, catalog: Catalog) -> list[object]:
    """Return what decides which code a trial runs. Trials for which this is equal differ only in numbers."""
    key: list[object] = [getattr(settings, name) for name in _SHAPE_THE_LOSS]
    key.append(_named_terms(settings))
    for options in _plugin_options(settings, catalog):
        key.append({name: value for name, value in options.items() if isinstance(value, str | bool)})
    if catalog.problem(settings.problem).draws_observations:  # There may be too few test points to draw them from.
        key += [settings.observation_points, settings.test_points]
    return key


def _once(check: Callable[[Settings, Catalog], Digests], key: object, settings: Settings, catalog: Catalog) -> Digests:
    """Return what a check returns. It is run only if the catalog has not had one with this key."""
    text = repr(key)
    if text not in catalog.checked:
        catalog.checked[text] = check(settings, catalog)
    return catalog.checked[text]


def _check_steps(settings: Settings, catalog: Catalog) -> Digests:
    """Run the tiny trial, and return the hashes of the files that the plug-ins read."""
    fresh = _reloaded(catalog)
    with files_read(Path.cwd(), catalog.files) as read, _naming_the_trial(settings, catalog), watched(catalog.files):
        run_tiny_trial(settings, fresh)
    return read.digests()


def _check_problem(settings: Settings, catalog: Catalog) -> Digests:
    """Check the problem's statement, call its reference, and return the hashes of the files that they read."""
    problem = _reloaded(catalog).scored(settings)
    with files_read(Path.cwd(), catalog.files) as read, _naming_the_trial(settings, catalog):
        check_problem(catalog.bound(settings))
        if callable(problem.reference):
            forget_references()
            reference_samples(problem, TEST_POINTS)
    return read.digests()


def _reloaded(catalog: Catalog) -> Catalog:
    """Return the plug-ins as they were when loaded, if any has read a file since. A cached read would be missed."""
    has_read_a_file = any(catalog.checked.values())
    return unpack_catalog(catalog.packed) if has_read_a_file else catalog


@contextmanager
def _naming_the_trial(settings: Settings, catalog: Catalog) -> Iterator[None]:
    """Turn any error within this into an InputError that names the trial, and the line of the user's code."""
    try:
        yield
    except SettingError:
        raise
    except (Exception, Hang) as error:
        cause = str(error) if isinstance(error, Hang) else at_users_line(error, catalog.files)
        message = f"problem '{settings.problem}', method '{settings.method}': {cause}"
        added = catalog.added.get(("problem", settings.problem))
        if added and added.origin:
            message = f"{added.origin}: {message}"
        raise InputError(message) from error
