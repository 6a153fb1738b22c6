"""`dbpinn list`: everything that can be asked for by name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dbpinn.shadowing  # noqa: F401
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.settings.recipes import RECIPES, recipe_about
from sweeps.files.reading import PRESETS, load_sweep


def list_names(plugins: Sequence[str | Path] = ()) -> dict[str, dict[str, str]]:
    """Return the problems, suites, plug-ins of every kind, recipes and presets, each with a line about it.

    Args:
        plugins: Python files or modules of yours, whose names are listed too.

    Returns:
        By kind, such as "problems" or "methods", and then by name: a line of description.

    Examples:
        >>> "db" in list_names()["methods"]
        True
    """
    catalog = load_catalog(plugins)
    listing = {}
    listing["problems"] = {name: _about_problem(catalog.problem(name)) for name in catalog.names("problem")}
    listing["suites"] = {name: ", ".join(problems) for name, problems in SUITES.items()}
    for kind in KINDS:
        listing[f"{kind}s"] = {name: _about_plugin(catalog.find(kind, name)) for name in catalog.names(kind)}
    listing["recipes"] = {name: recipe_about(name) for name in RECIPES}
    listing["presets"] = {name: load_sweep(path).about for name, path in PRESETS.items()}
    return listing


def _about_problem(problem: Problem) -> str:
    """Return its fields, its terms, and the setting for each of its parameters."""
    parts = [", ".join(map(str, problem.fields)), f"terms: {', '.join(problem.terms)}"]
    parts += [f"parameters.{parameter}" for parameter in problem.parameters]
    return "; ".join(parts)


def _about_plugin(plugin: Any) -> str:
    """Return the first line of its docstring, and its options."""
    summary = (plugin.__doc__ or "").strip().partition("\n")[0]
    options = [key for key in plugin.Options.model_fields if key not in ("optimizer", "steps")]
    return f"{summary} Options: {', '.join(options)}.".strip() if options else summary
