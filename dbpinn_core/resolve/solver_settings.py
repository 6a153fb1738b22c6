"""The settings of a trial that someone else's solver runs. Few of dbpinn's own reach it."""

import logging
from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.settings.recipes import DEFAULT_RECIPE, EXTERNAL, recipe_settings
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation, unknown_name
from dbpinn_core.support.names import checked_name

_OF_ANY_TASK = ("max_seconds", "time_units", "threads")
_OF_A_PROBLEM = ("test_points", "observation_points", "noise", "hold_out")


def solver_of(asked: Mapping[str, Any], catalog: Catalog) -> str | None:
    """A solver's name may also stand among methods."""
    method = asked.get("method")
    if isinstance(method, str) and catalog.is_users("solver", method):
        return method
    return None if asked.get("solver") in (None, "null", "none") else str(asked["solver"])


@cache
def _say_once(unknown: str) -> None:
    logging.getLogger("dbpinn").warning("Note: %s A solver must give its own error, marked as self-reported.", unknown)


def solver_settings(asked: Mapping[str, Any], catalog: Catalog, given: dict[str, Any]) -> tuple[Settings, set[str]]:
    """`given` has the solver, its options and the problem's parameters. Also returns the other keys that reach it."""
    name, recipe = asked["problem"], asked.get("recipe", DEFAULT_RECIPE)
    of_recipe = recipe_settings(recipe, "" if catalog.is_users("problem", name) else str(name), "")
    keys = list(_OF_ANY_TASK)
    if not catalog.has_problem(name):
        _say_once(unknown_name("problem", checked_name("problem", name), catalog.names("problem")))
        recipe, of_recipe = EXTERNAL, {}
    elif not catalog.problem(name).has_reference:
        raise SettingError("solver", f"'{name}' has no reference, so a solver's predictions cannot be scored.")
    else:
        keys += _OF_A_PROBLEM
    values = {key: value for key, value in {**of_recipe, **asked}.items() if key in keys}
    try:
        settings = Settings(problem=name, method=given["solver"], recipe=recipe, stages=(), **given, **values)
    except ValidationError as error:
        raise from_validation(error) from None
    return settings, {"problem", "method", "recipe", "solver", "seed", *keys}
