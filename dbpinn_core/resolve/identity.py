"""A trial's identity: a hash of all that decides its result."""

from collections.abc import Mapping
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import MODEL
from dbpinn_core.resolve.corrections import corrections
from dbpinn_core.resolve.stages import has_a_rate, schedule_options, stage_options
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.plugin import Plugin
from dbpinn_core.weighting.live_terms import LIVE_TERMS_REVISION, BalancesLiveTerms

TRAINING_REVISION = 0
"""Raised by a fix to sampling, networks, engines or scoring that changes results."""
TIME_UNITS_REVISION = 1
"""Raised when a unit of `time_units` comes to buy more or less training."""


def _changed(options: Mapping[str, Any], plugin: type[Plugin]) -> dict[str, Any]:
    defaults = {key: field.get_default(call_default_factory=True) for key, field in plugin.Options.model_fields.items()}
    return {key: value for key, value in options.items() if value != defaults[key]}


def _of_stage(stage: Stage, catalog: Catalog) -> dict[str, Any]:
    identity = stage_options(stage, catalog).model_dump(mode="json", exclude_defaults=True)
    if has_a_rate(stage, catalog):
        name = stage.model_dump()["schedule"]
        changed = _changed(schedule_options(stage), catalog.find("schedule", name))
        identity |= _filled({"schedule_options": changed, "schedule_version": catalog.version("schedule", name)})
    return identity


def _live_terms_revision(settings: Settings, catalog: Catalog) -> int:
    """Return the revision of the rule for terms that are met. Only a user's network can meet one unnoticed."""
    follows_the_rule = issubclass(catalog.method(settings.method), BalancesLiveTerms)
    return LIVE_TERMS_REVISION if follows_the_rule and catalog.is_users("network", settings.network) else 0


def _filled(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}


def _of_a_solver(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    extras = {
        "solver_options": _changed(settings.solver_options, catalog.find("solver", settings.solver)),
        "method_version": catalog.version("solver", settings.method),
        "time_units_revision": settings.time_units and TIME_UNITS_REVISION,
    }
    if catalog.has_problem(settings.problem):
        problem = catalog.problem(settings.problem)
        extras["definition"] = problem.fingerprint
        extras["solver_version"] = callable(problem.reference) and catalog.version("problem", settings.problem)
    plain = settings.model_dump(mode="json", exclude_defaults=True, exclude={"seed", "threads", *extras})
    return plain | _filled(extras)


def cell_identity(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    """All but the seed. Whatever is at its default is left out, so that a setting added later changes no hash."""
    if settings.solver:
        return _of_a_solver(settings, catalog)
    problem, is_users = catalog.problem(settings.problem), catalog.is_users("problem", settings.problem)
    optimizers = {stage.optimizer: catalog.version("optimizer", stage.optimizer) for stage in settings.stages}
    extras = {
        "definition": problem.fingerprint,
        "statement": settings.statement and catalog.problem(settings.statement).fingerprint,
        "stages": [_of_stage(stage, catalog) for stage in settings.stages],
        "options": _changed(settings.options, catalog.method(settings.method)),
        "network_options": _changed(settings.network_options, catalog.network(settings.network)),
        "sampler_options": _changed(settings.sampler_options, catalog.find("sampler", settings.sampler)),
        "method_version": catalog.version("method", settings.method),
        "network_version": catalog.version("network", settings.network),
        "live_terms_revision": _live_terms_revision(settings, catalog),
        "sampler_version": catalog.version("sampler", settings.sampler),
        "metric_versions": _filled({name: catalog.version("metric", name) for name in settings.metrics}),
        "init_from": settings.init_from and catalog.version(MODEL, settings.init_from),
        "solver_version": callable(problem.reference) and catalog.version("problem", settings.problem),
        "optimizer_revisions": _filled(optimizers),
        "scores_an_average": any(catalog.optimizer(stage.optimizer).averages() for stage in settings.stages),
        "training_revision": TRAINING_REVISION,
        "time_units_revision": settings.time_units and TIME_UNITS_REVISION,
        "corrections": corrections(catalog.bound(settings), settings, is_users),
    }
    return settings.model_dump(mode="json", exclude_defaults=True, exclude={"seed", "threads", *extras}) | _filled(
        extras
    )
