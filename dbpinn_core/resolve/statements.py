"""Whether a changed loss still solves the problem that it is scored on."""

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, unknown_name


def check_statement(settings: Settings, catalog: Catalog) -> None:
    """For the settings `statement` and `curriculum`."""
    if settings.statement:
        _check_same_problem(settings, catalog)
    if settings.curriculum:
        name = settings.curriculum.partition(":")[0]
        known = [parameter.name for parameter in catalog.problem(settings.statement or settings.problem).parameters]
        if name not in known:
            raise SettingError("curriculum", unknown_name("parameter", name, known))
        if settings.windows != 1:
            raise SettingError("curriculum", "cannot go with `windows`. Remove one of them.")


def _check_same_problem(settings: Settings, catalog: Catalog) -> None:
    if not catalog.has_problem(settings.statement):
        raise SettingError("statement", unknown_name("problem", settings.statement, catalog.names("problem")))
    scored, trained = catalog.problem(settings.problem), catalog.problem(str(settings.statement))
    own_data = {str(part.encode()) for part in trained.parts if part.is_observed}
    defaults = {parameter.name: parameter.default for parameter in scored.parameters}
    needs = {
        "the same coordinates and domain": trained.region.encode() == scored.region.encode(),
        "all its fields, with the same names and coordinates": set(scored.fields) <= set(trained.fields),
        "the same unknowns": trained.unknowns == scored.unknowns,
        "the same defaults for its parameters": all(
            defaults.get(parameter.name, parameter.default) == parameter.default for parameter in trained.parameters
        ),
        "no measurements but its own": own_data <= {str(part.encode()) for part in scored.parts if part.is_observed},
    }
    for need, is_met in needs.items():
        if not is_met:
            raise SettingError(
                "statement", f"'{settings.statement}' is no statement of '{settings.problem}': it must have {need}."
            )
