"""Recipes are data: `defaults`, then what a problem changes, then (in `paper` alone) what a method changes."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.support.errors import InputError, SettingError, unknown_name

OPEN_TRACK = "benchmark-2-open"
"""The track that gives each trial a time, on one core, in place of a number of steps."""
TRACKS = ("benchmark-2-adam", "benchmark-2-soap", OPEN_TRACK)
"""Each track of the benchmark has a recipe of its name, which never changes."""
RECIPES = ("paper", "fast", "precise", "best", "solve", *TRACKS)
DEFAULT_RECIPE = "fast"
EXTERNAL = "external"
"""What stands for the recipe of a result that dbpinn did not measure."""
_WITHDRAWN = {f"benchmark-1-{track}": f"benchmark-2-{track}" for track in ("adam", "soap", "open")}
"""By each name of a withdrawn track, the one to use."""


def refuse_withdrawn(name: object) -> None:
    """Raise an InputError with the upgrade step, if this is a withdrawn track's name. Call it where none is found."""
    given = str(name).lower()
    if given in _WITHDRAWN and given not in RECIPES:
        raise InputError(
            f"{given}: version 1 of the benchmark was withdrawn, because it handicapped several baselines. "
            f"Use {_WITHDRAWN[given]} instead. Studies that were made with version 1 still open and report."
        )


@cache
def _recipe(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((Path(__file__).parent / f"{name}.yaml").read_text(encoding="utf-8")))


def recipe_about(name: str) -> str:
    """Return the sentence that says what a recipe is for."""
    return str(_recipe(name)["about"])


def _by_method(name: str, problem: str) -> dict[str, dict[str, Any]]:
    """Return, by method, the keys that the recipe changes for it on this problem."""
    everywhere = _recipe(name).get("method_defaults", {})
    here = _recipe(name).get("methods", {}).get(problem, {})
    return {method: everywhere.get(method, {}) | here.get(method, {}) for method in everywhere | here}


def recipe_settings(name: Any, problem: str, method: str) -> dict[str, Any]:
    """Return what a recipe sets for this problem and method, by the keys that --set takes."""
    if name not in RECIPES:
        refuse_withdrawn(name)
        raise SettingError("recipe", unknown_name("recipe", name, RECIPES))
    recipe = _recipe(name)
    return {**recipe["defaults"], **recipe["problems"].get(problem, {}), **_by_method(name, problem).get(method, {})}


def method_keys(name: str, problem: str) -> set[str]:
    """Return the keys in which this recipe treats methods differently."""
    return set().union(*_by_method(name, problem).values())


def recipe_targets(name: str) -> dict[str, float]:
    """Return, by problem, the fixed error that a race is run to. Most recipes have none."""
    return dict(_recipe(name).get("targets", {})) if name in RECIPES else {}
