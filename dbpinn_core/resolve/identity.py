"""All that decides a cell's results, as JSON. Its digest is the cell's id.

Whatever is at its default or empty is left out, so that a setting which is added later changes no id. A fix that
changes results raises a `revision`: that of its problem or plug-in, or one of those here.
"""

from collections.abc import Mapping
from typing import Any

from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import MODEL
from dbpinn_core.resolve.stages import schedule_name, schedule_options, stage_options
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.plugin import Plugin

TRAINING_REVISION = 0
"""Raised by a fix to sampling, networks, engines or scoring that changes results."""
TIME_UNITS_REVISION = 1
"""Raised when a unit of `time_units` comes to buy more or less training."""


def cell_identity(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    """Return what decides the results of a cell that dbpinn trains, but for the files that its plug-ins read."""
    optimizers = {stage.optimizer: catalog.version("optimizer", stage.optimizer) for stage in settings.stages}
    details = _of_the_problem(settings, catalog) | {
        "statement": settings.statement and catalog.problem(settings.statement).fingerprint,
        "stages": [_of_a_stage(stage, catalog) for stage in settings.stages],
        "options": _changed(settings.options, catalog.method(settings.method)),
        "network_options": _changed(settings.network_options, catalog.network(settings.network)),
        "sampler_options": _changed(settings.sampler_options, catalog.find("sampler", settings.sampler)),
        "method_version": catalog.version("method", settings.method),
        "network_version": catalog.version("network", settings.network),
        "sampler_version": catalog.version("sampler", settings.sampler),
        "metric_versions": _filled({name: catalog.version("metric", name) for name in settings.metrics}),
        "optimizer_revisions": _filled(optimizers),
        "init_from": settings.init_from and catalog.version(MODEL, settings.init_from),
        "training_revision": TRAINING_REVISION,
        "corrections": _partial_revisions(settings, catalog),
    }
    return _identity(settings, details)


def solver_identity(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    """Return what decides the results of an outside solver's cell, but for the files that it reads."""
    details = {
        "solver_options": _changed(settings.solver_options, catalog.find("solver", settings.solver)),
        "method_version": catalog.version("solver", settings.method),
    }
    if catalog.has_problem(settings.problem):
        details |= _of_the_problem(settings, catalog)
    return _identity(settings, details)


def _identity(settings: Settings, details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that are off their defaults, with the details in place of those of the same name."""
    details = {**details, "time_units_revision": settings.time_units and TIME_UNITS_REVISION}
    plain = settings.model_dump(mode="json", exclude_defaults=True, exclude={"seed", "threads", *details})
    return plain | _filled(details)


def _of_the_problem(settings: Settings, catalog: Catalog) -> dict[str, Any]:
    """Return the digest of the problem's mathematics and, where a function gives its reference, that of its code."""
    problem = catalog.problem(settings.problem)
    reference_code = callable(problem.reference) and catalog.version("problem", settings.problem)
    # That function is the "solver" here, and no outside solver. Ids hold the key, so it cannot be renamed.
    return {"definition": problem.fingerprint, "solver_version": reference_code}


def _of_a_stage(stage: Stage, catalog: Catalog) -> dict[str, Any]:
    """Return a stage's options that are off their defaults, and its schedule's options and version."""
    identity = stage_options(stage, catalog).model_dump(mode="json", exclude_defaults=True)
    schedule = schedule_name(stage, catalog)
    if schedule:
        options = _changed(schedule_options(stage), catalog.find("schedule", schedule))
        identity |= _filled({"schedule_options": options, "schedule_version": catalog.version("schedule", schedule)})
    return identity


def _partial_revisions(settings: Settings, catalog: Catalog) -> list[str]:
    """Return a phrase for each past fix that changed this trial, but only some of its plug-in's trials.

    Raising the plug-in's `revision` would have changed the ids of them all. Ids hold these phrases, word for word.
    """
    revisions = []
    if settings.method == "relative" and _has_shifted_outputs(settings, catalog):
        revisions.append("relative to the field itself")
    if any(stage.optimizer == "torch.LBFGS" for stage in settings.stages) and _has_a_changing_loss(settings):
        revisions.append("torch.LBFGS on an unchanging loss")
    return revisions


def _has_shifted_outputs(settings: Settings, catalog: Catalog) -> bool:
    """Return whether a field is more than a multiple of the network's output, as with an offset or a known part."""
    form = formulate(catalog.bound(settings), settings)
    has_offsets = any(form.scales.offsets.values()) or (settings.windows != 1 and not settings.keep_zero)
    return has_offsets or bool(form.chart.known or form.chart.ansatz or form.chart.decaying)


def _has_a_changing_loss(settings: Settings) -> bool:
    return settings.method != "equal" or settings.sampler != "static" or bool(settings.batch or settings.causality)


def _changed(options: Mapping[str, Any], plugin: type[Plugin]) -> dict[str, Any]:
    """Return the options that are not at the plug-in's defaults."""
    fields = plugin.Options.model_fields
    return {key: value for key, value in options.items() if value != fields[key].get_default(call_default_factory=True)}


def _filled(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries without those that are empty, zero, False or None."""
    return {key: value for key, value in entries.items() if value}
