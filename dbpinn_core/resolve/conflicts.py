"""Settings that are each valid, and do not go together or do not suit the problem."""

from dbpinn_core.engines.choice import engine_named
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.statement.timeline import obstacle_to_marching
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, unknown_name


def check_statement(settings: Settings, catalog: Catalog) -> None:
    """Raise a SettingError if `statement` or `curriculum` would train on another problem than the scored one."""
    if settings.statement:
        _check_same_problem(settings.problem, settings.statement, catalog)
    if settings.curriculum:
        name = settings.curriculum.partition(":")[0]
        known = [parameter.name for parameter in catalog.problem(settings.statement or settings.problem).parameters]
        if name not in known:
            raise SettingError("curriculum", unknown_name("parameter", name, known))
        if settings.windows != 1:
            raise SettingError("curriculum", "cannot go with `windows`. Remove one of them.")


def check_together(settings: Settings, catalog: Catalog) -> None:
    """Raise a SettingError for the first pair of settings that exclude each other."""
    engine_named(settings.engine)
    _check_optimizers(settings, catalog)
    if settings.windows != 1:
        obstacle = obstacle_to_marching(catalog.bound(settings))
        if obstacle:
            raise SettingError("windows", f"'{settings.problem}' cannot be marched through time: {obstacle}.")
        if settings.hard_conditions:
            raise SettingError("windows", "cannot go with `hard_conditions`, which hold for the whole span.")
    if settings.corner_modes and settings.hard_conditions:
        raise SettingError("corner_modes", "cannot go with `hard_conditions`, which fix the solution's form.")
    is_full_batch = settings.batch is None or settings.batch >= settings.interior_points
    if settings.resample_every and is_full_batch:
        raise SettingError("resample_every", "needs a `batch` that is smaller than `interior_points`. Set one.")


def _check_optimizers(settings: Settings, catalog: Catalog) -> None:
    method = catalog.method(settings.method)
    for number, stage in enumerate(settings.stages):
        optimizer = catalog.optimizer(stage.optimizer)
        refusal = optimizer.refusal(method, number == 0)
        if refusal:
            raise SettingError("method", f"'{settings.method}' cannot run with {stage.optimizer}: {refusal}.")
        if settings.causality and not optimizer.takes_point_weights:
            raise SettingError(
                "causality", f"{stage.optimizer} takes no weights for points. Use adam, soap or `windows`."
            )


def _measurements(problem: Problem) -> set[str]:
    return {str(part.encode()) for part in problem.parts if part.is_observed}


def _check_same_problem(problem: str, statement: str, catalog: Catalog) -> None:
    if not catalog.has_problem(statement):
        raise SettingError("statement", unknown_name("problem", statement, catalog.names("problem")))
    scored = catalog.problem(problem)
    trained = catalog.problem(statement)
    defaults = {parameter.name: parameter.default for parameter in scored.parameters}
    needs = {
        "the same coordinates and domain": trained.region.encode() == scored.region.encode(),
        "all its fields, with the same names and coordinates": set(scored.fields) <= set(trained.fields),
        "the same unknowns": trained.unknowns == scored.unknowns,
        "the same defaults for its parameters": all(
            defaults.get(parameter.name, parameter.default) == parameter.default for parameter in trained.parameters
        ),
        "no measurements but its own": _measurements(trained) <= _measurements(scored),
    }
    for need, is_met in needs.items():
        if not is_met:
            raise SettingError("statement", f"'{statement}' is no statement of '{problem}': it must have {need}.")
