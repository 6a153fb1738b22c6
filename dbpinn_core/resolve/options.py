"""The options of a trial's plug-ins, and the parameters of its problem, from the keys that were given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import NAMING_SETTINGS, OF_A_PARAMETER, SETTING_KEYS
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation


@dataclass(frozen=True)
class Taken:
    """What one part of a trial takes from the given keys."""

    values: dict[str, Any]
    """By the part's own names."""
    keys: set[str]
    """The keys that they came from."""


def validated(model: type[BaseModel], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return all of a model's fields as JSON, or raise a SettingError for the first value that it refuses."""
    try:
        return model(**values).model_dump(mode="json")
    except ValidationError as error:
        raise from_validation(error) from None


def plugin_options(kind: str, given: Mapping[str, Any], catalog: Catalog) -> Taken:
    """Return the options of the network, the sampler, the metrics or the solver that the keys name.

    An option is given as `network.degree`, or as `degree` if no setting has that name.
    """
    setting = NAMING_SETTINGS[kind]
    named = given.get(setting, Settings.model_fields[setting].default)
    options: dict[str, Any] = {}
    keys = set()
    for name in named if kind == "metric" and isinstance(named, list | tuple) else [named]:
        model = catalog.find(kind, name).Options
        values = {}
        for option in model.model_fields:
            prefixed = f"{setting}.{option}"
            key = prefixed if prefixed in given or option in SETTING_KEYS else option
            if key in given:
                values[option] = given[key]
                keys.add(key)
        options |= validated(model, values)
    return Taken(options, keys)


def problem_parameters(problem: Problem, given: Mapping[str, Any]) -> Taken:
    """Return the problem's parameters, and the starts of its unknowns, that the keys move from their defaults."""
    defaults = {parameter.name: parameter.default for parameter in problem.parameters}
    defaults |= {unknown.name: unknown.start for unknown in problem.constants}
    numbers = {}
    for key, value in given.items():
        if key.startswith(OF_A_PARAMETER):
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise SettingError(key, f"{value!r:.80} is not allowed: use a number.")
            numbers[key.removeprefix(OF_A_PARAMETER)] = value
    for unknown in problem.constants:
        if not unknown.admits(numbers.get(unknown.name, unknown.start)):
            raise SettingError(OF_A_PARAMETER + unknown.name, "this start is not strictly within the unknown's bounds.")
    own = {name: value for name, value in numbers.items() if name in defaults}
    moved = {name: value for name, value in own.items() if value != defaults[name]}
    return Taken(moved, {OF_A_PARAMETER + name for name in own})


def check_option_of_other_methods(key: str, value: Any, catalog: Catalog) -> None:
    """Raise a SettingError if some methods have this option and all of them refuse the value.

    The key has no effect on the method at hand, but the user should still hear of the mistake.
    """
    refusals = []
    for name in catalog.names("method"):
        model = catalog.method(name).Options
        if key in model.model_fields:
            refusals.append(_refusal(model, key, value))
    if refusals and refusals[0] and all(refusals):
        raise refusals[0]


def _refusal(model: type[BaseModel], key: str, value: Any) -> SettingError | None:
    try:
        model(**{key: value})
    except ValidationError as error:
        if error.errors()[0]["loc"] == (key,):
            return from_validation(error)
    return None
