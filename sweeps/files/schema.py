"""The JSON Schema of sweep files, for editors."""

from typing import Any

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.resolve.keys import SETTING_KEYS
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.settings.recipes import RECIPES
from dbpinn_core.settings.trial import Settings
from sweeps.files.sweep_file import Range, Search, Settle, SweepFile


def _properties(model: Any) -> dict[str, Any]:
    properties = model.model_json_schema().get("properties", {})
    return {
        key: {k: v for k, v in schema.items() if k not in ("title", "default")} for key, schema in properties.items()
    }


def _closed(properties: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False, **more}


def _array(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": 1}


def _either(schema: dict[str, Any], *forms: dict[str, Any]) -> dict[str, Any]:
    return {"description": schema.get("description", ""), "anyOf": list(forms)}


def sweep_schema(catalog: Catalog) -> dict[str, Any]:
    models = [options_model(catalog.optimizer(name)) for name in catalog.names("optimizer")]
    stage = {key: schema for model in reversed(models) for key, schema in _properties(model).items()}
    stage["optimizer"] = {"anyOf": [{"enum": catalog.names("optimizer")}, {"type": "string"}]}
    plugins = [catalog.find(kind, name) for kind in KINDS if kind != "optimizer" for name in catalog.names(kind)]
    options = {key: schema for plugin in reversed(plugins) for key, schema in _properties(plugin.Options).items()}
    settings = stage | options | {key: schema for key, schema in _properties(Settings).items() if key in SETTING_KEYS}
    settings |= {"stages": _array(_closed(stage, required=["optimizer", "steps"])), "recipe": {"enum": list(RECIPES)}}
    settings["contender"] = {
        "type": "string",
        "description": "A method, or settings joined by +: network=kan+sampler=r3.",
    }
    settings["metrics"] = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
    settings["parameters"] = {"type": "object"}
    # Any name is allowed, since a plug-in may gain one; the known ones are offered.
    names = {kind: catalog.names(kind) for kind in ("method", "network", "sampler")}
    names["problem"] = [*catalog.names("problem"), *SUITES]
    settings |= {kind: {"anyOf": [{"enum": known}, {"type": "string"}]} for kind, known in names.items()}

    dotted: dict[str, Any] = {
        "patternProperties": {r"^((parameters|network|sampler|schedule|metrics)\.|stages\.[0-9]+\.)": {}}
    }
    grid = _closed({key: _either(s, s, _array(s)) for key, s in settings.items()}, **dotted)
    span = _closed(_properties(Range), required=["low", "high"])
    space = _closed({key: _either(s, _array(s), span) for key, s in settings.items()}, **dotted)
    top = _properties(SweepFile)
    top["recipe"] = settings["recipe"]
    top["seeds"] = _either(top["seeds"], {"type": "integer", "minimum": 1}, _array(settings["seed"]))
    top["grid"] = _either(top["grid"], {"$ref": "#/definitions/grid"}, _array({"$ref": "#/definitions/grid"}))
    top["set"] = {"$ref": "#/definitions/grid"}
    top["search"] = _closed(_properties(Search) | {"space": space}, required=["space"])
    top["settle"] = _closed(_properties(Settle), required=["against"])
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "dbpinn sweep",
        **_closed(top),
        "definitions": {"grid": grid},
    }
