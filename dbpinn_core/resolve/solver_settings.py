"""The settings of a trial that someone else's solver runs. Few of dbpinn's own reach it."""

import logging
from collections.abc import Mapping
from functools import cache
from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.keys import check_keys, known_keys
from dbpinn_core.resolve.options import plugin_options, problem_parameters
from dbpinn_core.resolve.resolve import Resolved, recipe_for, settings_from, without_ignored
from dbpinn_core.settings.recipes import EXTERNAL
from dbpinn_core.support.errors import SettingError, unknown_name
from dbpinn_core.support.names import checked_name

_NAMES = ("problem", "method", "recipe", "solver", "seed")
_OF_ANY_TASK = ("max_seconds", "time_units", "threads")
_OF_OUR_PROBLEMS = ("test_points", "observation_points", "noise", "hold_out")


def solver_named_in(asked: Mapping[str, Any], catalog: Catalog) -> str | None:
    """Return the solver that these keys name, under `solver` or in a method's place. None if they name none."""
    method = asked.get("method")
    if isinstance(method, str) and catalog.is_users("solver", method):
        return method
    return None if asked.get("solver") in (None, "null", "none") else str(asked["solver"])


class SolverResolver:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known_keys = known_keys(catalog)

    def resolve(self, asked: Mapping[str, Any]) -> Resolved:
        """Return the trial's settings, and the keys that do not reach the solver. Its name is the trial's method."""
        check_keys(asked, self._known_keys)
        name = solver_named_in(asked, self._catalog)
        options = plugin_options("solver", {**asked, "solver": name}, self._catalog)
        of_recipe = recipe_for(asked, "", self._catalog)
        problem = asked["problem"]
        values = {"problem": problem, "method": name, "solver": name, "solver_options": options.values, "stages": ()}
        taken_keys = {*_NAMES, *_OF_ANY_TASK, *options.keys}

        if not self._catalog.has_problem(problem):
            _note_once(unknown_name("problem", checked_name("problem", problem), self._catalog.names("problem")))
            values |= _picked(asked, *_OF_ANY_TASK)
            return Resolved(settings_from(values | {"recipe": EXTERNAL}), asked.keys() - taken_keys)

        if not self._catalog.problem(problem).has_reference:
            raise SettingError("solver", f"'{problem}' has no reference, so a solver's predictions cannot be scored.")
        parameters = problem_parameters(self._catalog.problem(problem), asked)
        values |= _picked({**of_recipe, **asked}, "recipe", *_OF_ANY_TASK, *_OF_OUR_PROBLEMS)
        settings = settings_from(values | {"parameters": parameters.values})
        return without_ignored(settings, asked, {*taken_keys, *_OF_OUR_PROBLEMS, *parameters.keys}, self._catalog)


def _picked(given: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: given[key] for key in keys if key in given}


@cache
def _note_once(unknown: str) -> None:
    logging.getLogger("dbpinn").warning("Note: %s A solver must give its own error, marked as self-reported.", unknown)
