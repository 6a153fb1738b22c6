"""Recipes are data: `defaults`, then what a problem changes, then (in `paper` alone) what a method changes."""

from functools import cache
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.support.errors import SettingError, unknown_name

TRACKS = (
    "benchmark-1-adam",
    "benchmark-1-soap",
    "benchmark-1-open",
    "benchmark-2-adam",
    "benchmark-2-soap",
    "benchmark-2-open",
)
"""Each track of the benchmark has a recipe of its name, which never changes."""
RECIPES = ("paper", "fast", "precise", "best", "solve", *TRACKS)
DEFAULT_RECIPE = "fast"
EXTERNAL = "external"
"""What stands for the recipe of a result that dbpinn did not measure."""


@cache
def _recipe(name: str) -> dict[str, Any]:
    return dict(yaml.safe_load((Path(__file__).parent / f"{name}.yaml").read_text(encoding="utf-8")))


def recipe_about(name: str) -> str:
    return str(_recipe(name)["about"])


def _by_method(name: str, problem: str) -> dict[str, dict[str, Any]]:
    everywhere, here = _recipe(name).get("method_defaults", {}), _recipe(name).get("methods", {}).get(problem, {})
    return {method: everywhere.get(method, {}) | here.get(method, {}) for method in everywhere | here}


def recipe_settings(name: Any, problem: str, method: str) -> dict[str, Any]:
    if name not in RECIPES:
        raise SettingError("recipe", unknown_name("recipe", name, RECIPES))
    recipe = _recipe(name)
    return {**recipe["defaults"], **recipe["problems"].get(problem, {}), **_by_method(name, problem).get(method, {})}


def method_keys(name: str, problem: str) -> set[str]:
    """The keys in which this recipe treats methods differently."""
    return {key for changes in _by_method(name, problem).values() for key in changes}


def recipe_targets(name: str) -> dict[str, float]:
    """By problem, the fixed error that a race is run to. Most recipes have none."""
    return dict(_recipe(name).get("targets", {})) if name in RECIPES else {}
