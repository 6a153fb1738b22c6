"""From a recipe and what the user asked for, to a trial's full settings."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.definition.conditions import Pooled
from dbpinn_core.definition.corners import corner_parts
from dbpinn_core.definition.frequencies import waves_of
from dbpinn_core.definition.problem import Problem, draws_observations
from dbpinn_core.definition.samples import Samples
from dbpinn_core.definition.timeline import obstacle_to_marching
from dbpinn_core.loss.terms import periodic_axes
from dbpinn_core.optimizers.registry import OPTIMIZERS
from dbpinn_core.scaling.layers import layered
from dbpinn_core.settings.recipes import DEFAULT_RECIPE, recipe_settings
from dbpinn_core.settings.stages import SECOND_ORDER, STAGES, BaseStage, FirstOrderStage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation, unknown_name

SETTING_KEYS = tuple(key for key in Settings.model_fields if key != "options")
STAGE_KEYS = tuple(dict.fromkeys(key for stage in STAGES.values() for key in stage.model_fields))
LATER_KEYS = {
    *("scaling", "points_growth", "threads", "redraw_every", "subtract_corners", "windows", "window_tolerance"),
    *("causality", "hold_out", "estimate", "target_loss", "lr_factor", "refinements", "data_frequencies"),
    "stretch_layers",
}
"""Settings that came after the first release. Where a user's method has an option of that name, the key is its."""
RESERVED_KEYS = {*SETTING_KEYS, *STAGE_KEYS, "seeds"} - LATER_KEYS
_OF_STAGE = re.compile(r"stages\.(\d+)\.(\w+)")


class Resolver:
    """A key that a trial's method, optimiser or problem lacks is dropped, so that such an axis multiplies nothing."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        methods = [catalog.method(name) for name in catalog.names("method")]
        self._options = {key: method.Options for method in reversed(methods) for key in method.Options.model_fields}
        self.keys = (*SETTING_KEYS, *STAGE_KEYS, *self._options)
        self.used: set[str] = set()
        """The keys asked for that have had an effect on some trial."""

    def __call__(self, asked: Mapping[str, Any]) -> Settings:
        settings = self.unchecked(asked)
        self._check(settings)
        return settings

    def unchecked(self, asked: Mapping[str, Any]) -> Settings:
        """Valid settings, whether or not they make sense together."""
        for key in ("problem", "method"):
            if key not in asked:
                raise SettingError(key, f"is missing. Add one of: {', '.join(self._catalog.names(key))}.")
        problem, method = self._catalog.problem(asked["problem"]), self._catalog.method(asked["method"])
        recipe = asked.get("recipe", DEFAULT_RECIPE)
        entry = "" if self._catalog.is_own(asked["problem"]) else asked["problem"]
        of_recipe = recipe_settings(recipe, entry, asked["method"]) | {"recipe": recipe}
        claimed = LATER_KEYS & method.Options.model_fields.keys()
        flat = of_recipe | {key: value for key, value in asked.items() if key not in claimed}
        for key in asked:
            if key not in self.keys and not _OF_STAGE.fullmatch(key) and not key.startswith("parameters."):
                raise SettingError(key, unknown_name("key", key, self.keys))

        values = {key: flat[key] for key in SETTING_KEYS if key in flat}
        values["stages"] = self._stages(flat)
        options = {key: value for key, value in of_recipe.items() if key not in claimed} | dict(asked)
        values["options"] = self._method_options(method.Options, options, asked)
        values["parameters"] = self._parameters(problem, flat)
        if dense := [stage.optimizer for stage in values["stages"] if stage.optimizer in SECOND_ORDER]:
            if asked.get("precision", "float64") != "float64":
                raise SettingError("precision", f"{dense[0]} needs float64. Remove this key.")
            values["precision"] = "float64"
        if values.get("windows", 1) != 1:
            if asked.get("scaling", "auto") != "auto":
                raise SettingError("scaling", "each of the `windows` has scales of its own. Remove this key.")
            values["scaling"] = "auto"
        try:
            settings = Settings(**values)
        except ValidationError as error:
            raise from_validation(error) from None
        idle = _without_effect(settings, problem)
        self.used |= (set(asked) & set(SETTING_KEYS)) - idle
        return settings.model_copy(update={key: Settings.model_fields[key].default for key in idle})

    def _stages(self, flat: Mapping[str, Any]) -> tuple[BaseStage, ...]:
        given = flat["stages"]
        if not isinstance(given, list | tuple) or not given or not all(isinstance(stage, Mapping) for stage in given):
            raise SettingError("stages", "must be a list such as [{optimizer: adam, steps: 1000}].")
        changes: list[dict[str, tuple[str, Any]]] = [{} for _ in given]
        for key, value in flat.items():
            if key in STAGE_KEYS:
                changes[0][key] = key, value
            elif key.startswith("stages.") and (match := _OF_STAGE.fullmatch(key)):
                if match[2] not in STAGE_KEYS:
                    raise SettingError(key, unknown_name("key", match[2], STAGE_KEYS))
                if int(match[1]) < len(given):
                    changes[int(match[1])][match[2]] = key, value
        return tuple(
            self._stage(dict(stage), change, n) for n, (stage, change) in enumerate(zip(given, changes, strict=True))
        )

    def _stage(self, values: dict[str, Any], changes: Mapping[str, tuple[str, Any]], number: int) -> BaseStage:
        key, name = changes.get("optimizer", (f"stages.{number}.optimizer", values.get("optimizer")))
        if not isinstance(name, str) or name not in STAGES:
            raise SettingError(key, unknown_name("optimizer", name, STAGES))
        model, earlier = STAGES[name], STAGES.get(str(values.get("optimizer")), BaseStage)
        if model is not earlier:  # A rate or a beta carries over only between Adam and SOAP.
            alike = issubclass(model, FirstOrderStage) and issubclass(earlier, FirstOrderStage)
            values = {k: v for k, v in values.items() if k in (model if alike else BaseStage).model_fields}
        applied = {field: pair for field, pair in changes.items() if field in model.model_fields}
        self.used |= {key for key, _ in applied.values()}
        try:
            return model(**values | {field: value for field, (_, value) in applied.items()})
        except ValidationError as error:
            fault = from_validation(error, model.model_fields)
            raise SettingError(
                applied[fault.key][0] if fault.key in applied else f"stages.{number}.{fault.key}", fault.reason
            ) from None

    def _method_options(self, model: Any, flat: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        self.used |= set(asked) & set(model.model_fields)
        try:
            options = model(**{key: flat[key] for key in model.model_fields if key in flat})
        except ValidationError as error:
            raise from_validation(error) from None
        for key in asked.keys() & self._options.keys() - model.model_fields.keys() - LATER_KEYS:
            try:  # It has no effect here, but a slip in it should still be told.
                self._options[key](**{key: asked[key]})
            except ValidationError as error:
                if error.errors()[0]["loc"] == (key,):
                    raise from_validation(error) from None
        return dict(options.model_dump(mode="json"))

    def _parameters(self, problem: Problem, flat: Mapping[str, Any]) -> dict[str, Any]:
        defaults = {p.name: p.numbers[0] for p in problem.parameters}
        given = {key.removeprefix("parameters."): value for key, value in flat.items() if key.startswith("parameters.")}
        self.used |= {f"parameters.{name}" for name in given.keys() & defaults.keys()}
        for name, value in given.items():
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise SettingError(f"parameters.{name}", f"{value!r:.80} is not allowed: use a number.")
        return {name: value for name, value in given.items() if defaults.get(name, value) != value}

    def _check(self, settings: Settings) -> None:
        self._catalog.check("network", settings.network)
        method = self._catalog.method(settings.method)
        for number, stage in enumerate(settings.stages):
            if reason := OPTIMIZERS[stage.optimizer].refusal(method, number == 0):
                raise SettingError("method", f"'{settings.method}' cannot run with {stage.optimizer}: {reason}.")
        problem = self._catalog.problem(settings.problem)
        if settings.windows != 1 and (reason := obstacle_to_marching(problem)):
            raise SettingError("windows", f"'{settings.problem}' cannot be marched through time: {reason}.")
        if settings.causality and any(stage.optimizer == "gauss_newton" for stage in settings.stages):
            raise SettingError("causality", "gauss_newton takes no weights for points. Use adam, soap or `windows`.")
        if settings.resample_every and (settings.batch or settings.interior_points) >= settings.interior_points:
            raise SettingError("resample_every", "needs a `batch` that is smaller than `interior_points`. Set one.")


def _without_effect(settings: Settings, problem: Problem) -> set[str]:
    parts = [part for term in problem.terms.values() for part in term]
    applies = {
        "periodic_inputs": settings.periodic_inputs and periodic_axes(problem),
        "points_growth": settings.scaling == "auto" and len(problem.region.names) > 2,
        "data_frequencies": settings.data_frequencies and len(waves_of(problem, settings.parameters)),
        "subtract_singular": problem.singular,
        "subtract_corners": settings.subtract_corners and corner_parts(problem),
        "stretch_layers": settings.stretch_layers and layered(problem, settings.parameters).layers,
        "lr_factor": any(isinstance(stage, FirstOrderStage) for stage in settings.stages),
        "window_tolerance": settings.windows == "auto",
        "causality": problem.region.time is not None,
        "hold_out": any(isinstance(part, Samples) for part in parts),
        "observation_points": draws_observations(problem),
        "noise": not all(isinstance(part, Pooled) for part in parts),
        "fourier_scale": settings.fourier_features,
        "activation": settings.network == "mlp",
        "gain": settings.network == "mlp",
        "test_points": problem.exact,
    }
    return {
        key
        for key, used in applies.items()
        if not used and getattr(settings, key) != Settings.model_fields[key].default
    }
