"""The JSON Schema of sweep files, for editors."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.resolve.keys import PREFIXES, SETTING_KEYS
from dbpinn_core.resolve.stage_settings import WRITTEN_STAGES
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.settings.recipes import RECIPES
from dbpinn_core.settings.trial import Settings
from sweeps.files.contenders import CONTENDER
from sweeps.files.sweep_file import Range, Search, Settle, SweepFile

Schema = dict[str, Any]
_TEXT = {"type": "string"}
_WITH_A_PREFIX: Schema = {"^(" + "|".join(map(re.escape, PREFIXES)) + r"|stages\.[0-9]+\.)": {}}
"""Keys such as solver.rate and stages.1.steps, which may have any value."""


def sweep_schema(catalog: Catalog) -> Schema:
    """Return the schema of a sweep file that uses this catalog's problems and plug-ins."""
    settings = _settings(catalog)
    span = _object(_properties(Range), required=["low", "high"])
    grid = {key: _one_or_several(schema) for key, schema in settings.items()}
    space = {key: _any_of(schema, _array(schema), span) for key, schema in settings.items()}
    search = _properties(Search) | {"space": _object(space, patternProperties=_WITH_A_PREFIX)}
    settle = _properties(Settle)
    for key in ("against", "methods", "baselines"):
        settle[key] = _any_of(settle[key], settle[key], _TEXT)

    a_grid = {"$ref": "#/definitions/grid"}
    top = _properties(SweepFile)
    top["recipe"] = settings["recipe"]
    top["seeds"] = _any_of(top["seeds"], {"type": "integer", "minimum": 1}, _array(settings["seed"]))
    top["grid"] = _any_of(top["grid"], a_grid, _array(a_grid))
    top["set"] = a_grid
    top["search"] = _object(search, required=["space"])
    top["settle"] = _object(settle, required=["against"])
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "dbpinn sweep",
        **_object(top),
        "definitions": {"grid": _object(grid, patternProperties=_WITH_A_PREFIX)},
    }


def _settings(catalog: Catalog) -> dict[str, Schema]:
    """Return the schema of one value of each setting and option, by its key."""
    stage = _first_of_each(options_model(catalog.optimizer(name)) for name in catalog.names("optimizer"))
    stage["optimizer"] = _a_name(catalog.names("optimizer"))
    models = []
    for kind in KINDS:
        if kind != "optimizer":
            models += [catalog.find(kind, name).Options for name in catalog.names(kind)]
    of_a_trial = {key: schema for key, schema in _properties(Settings).items() if key in SETTING_KEYS}
    listed_stages = _array(_object(stage, required=["optimizer", "steps"]))
    about_contenders = "A method, or settings joined by +: network=kan+sampler=r3."
    return {
        **stage,
        **_first_of_each(models),
        **of_a_trial,
        "problem": _a_name([*catalog.names("problem"), *SUITES]),
        "method": _a_name(catalog.names("method")),
        "network": _a_name(catalog.names("network")),
        "sampler": _a_name(catalog.names("sampler")),
        "recipe": {"enum": list(RECIPES)},
        "stages": _any_of(of_a_trial["stages"], listed_stages, _TEXT | {"pattern": WRITTEN_STAGES}),
        "metrics": _one_or_several(_TEXT),
        "parameters": {"type": "object"},
        CONTENDER: {"type": ["string", "object"], "description": about_contenders},
    }


def _properties(model: type[BaseModel]) -> dict[str, Schema]:
    """Return the schema of each field, without its default: that is the recipe's to give."""
    properties = model.model_json_schema().get("properties", {})
    for schema in properties.values():
        schema.pop("title", None)
        schema.pop("default", None)
    return dict(properties)


def _first_of_each(models: Iterable[type[BaseModel]]) -> dict[str, Schema]:
    """Return the fields of all the models. Where several have one name, the first counts."""
    merged: dict[str, Schema] = {}
    for model in models:
        merged = _properties(model) | merged
    return merged


def _a_name(known: list[str]) -> Schema:
    """Return a schema that offers the known names and allows any other, since a plug-in may gain one."""
    return {"anyOf": [{"enum": known}, _TEXT]}


def _object(properties: dict[str, Schema], **more: Any) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items, "minItems": 1}


def _any_of(described: Schema, *forms: Schema) -> Schema:
    """Return a schema that allows any of the forms, with the description of `described`."""
    return {"description": described.get("description", ""), "anyOf": list(forms)}


def _one_or_several(schema: Schema) -> Schema:
    return _any_of(schema, schema, _array(schema))
