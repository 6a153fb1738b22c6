"""From a recipe and what the user asked for, to a trial's full settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from dbpinn_core.discretisation.model_file import stored_settings
from dbpinn_core.engines.choice import engine_named
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.pde.statement.timeline import obstacle_to_marching
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.models import stored_model
from dbpinn_core.resolve.effects import idle_settings, idle_when_asked
from dbpinn_core.resolve.keys import OF_A_STAGE, SETTING_KEYS
from dbpinn_core.resolve.solver_settings import solver_of, solver_settings
from dbpinn_core.resolve.stages import StageResolver, spelled_out
from dbpinn_core.resolve.statements import check_statement
from dbpinn_core.settings.recipes import DEFAULT_RECIPE, recipe_settings
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation, unknown_name
from dbpinn_core.support.plugin import Options

_WITH_PREFIXED_OPTIONS = {"network": "network", "sampler": "sampler", "metric": "metrics", "solver": "solver"}
"""By kind, its setting. An option may be given as `network.degree`, or as `degree` if nothing else has that key."""


_OF_THE_NETWORK = (
    *("network", "width", "depth", "activation", "periodic_inputs", "fourier_features", "data_frequencies", "scaling"),
    *("subtract_singular", "subtract_corners", "corner_modes", "stretch_layers", "layer_thickness", "hard_conditions"),
    "keep_zero",
)
"""The settings that give a network's parameters their meaning."""


def _checked(model: type[Options], values: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return dict(model(**values).model_dump(mode="json"))
    except ValidationError as error:
        raise from_validation(error) from None


class Resolved(NamedTuple):
    settings: Settings
    idle: set[str]
    """The keys that were asked for and have no effect on this trial."""
    as_asked: Settings
    """With those of `idle_when_asked` at the values asked for. Earlier releases stored trials under these."""


class Resolver:
    """A key that a trial's plug-ins or problem lack is dropped, so that such an axis multiplies nothing."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._used: set[str] = set()
        """The keys that the latest trial has taken."""
        self._stages = StageResolver(catalog, self._used)
        self._of_methods = [catalog.method(name).Options for name in catalog.names("method")]
        keys = [*SETTING_KEYS, *self._stages.keys, *(key for model in self._of_methods for key in model.model_fields)]
        for kind, setting in _WITH_PREFIXED_OPTIONS.items():
            options = [key for name in catalog.names(kind) for key in catalog.find(kind, name).Options.model_fields]
            keys += [*options, *(f"{setting}.{key}" for key in options)]
        self.keys = tuple(dict.fromkeys(keys))

    def __call__(self, asked: Mapping[str, Any]) -> Settings:
        return self.resolved(asked).settings

    def resolved(self, asked: Mapping[str, Any]) -> Resolved:
        self._used.clear()
        if "problem" in asked and (solver := solver_of(asked, self._catalog)):
            return self._of_a_solver({**asked, "solver": solver})
        settings = as_asked = self.unchecked(asked)
        self._check(settings)
        of_plugins = {*settings.options, *settings.network_options, *settings.sampler_options, *settings.metric_options}
        dropped = (idle_when_asked(settings, self._catalog) & set(asked)) - of_plugins
        idle = (set(asked) - self._used) | dropped
        if dropped:
            settings = self.unchecked({key: value for key, value in asked.items() if key not in dropped})
        return Resolved(settings, idle, as_asked)

    def _of_a_solver(self, asked: Mapping[str, Any]) -> Resolved:
        self._check_keys(asked)
        given = {"solver": asked["solver"], "solver_options": self._prefixed_options("solver", asked)}
        is_ours = self._catalog.has_problem(asked["problem"])
        given["parameters"] = self._parameters(self._catalog.problem(asked["problem"]), asked) if is_ours else {}
        settings, taken = solver_settings(asked, self._catalog, given)
        idle = idle_settings(settings, self._catalog) if is_ours else set()
        settings = settings.model_copy(update={key: Settings.model_fields[key].default for key in idle})
        return Resolved(settings, (set(asked) - self._used - taken) | (idle & set(asked)), settings)

    def _check_keys(self, asked: Mapping[str, Any]) -> None:
        for key in asked:
            if key not in self.keys and not OF_A_STAGE.fullmatch(key) and not key.startswith("parameters."):
                raise SettingError(key, unknown_name("key", key, self.keys))

    def unchecked(self, asked: Mapping[str, Any]) -> Settings:
        """Valid settings, whether or not they make sense together."""
        for key in ("problem", "method"):
            if key not in asked:
                raise SettingError(key, f"is missing. Add one of: {', '.join(self._catalog.names(key))}.")
        problem, method = self._catalog.problem(asked["problem"]), self._catalog.method(asked["method"])
        self._check_keys(asked)
        recipe = asked.get("recipe", DEFAULT_RECIPE)
        entry = "" if self._catalog.is_users("problem", asked["problem"]) else asked["problem"]
        of_recipe = recipe_settings(recipe, entry, asked["method"]) | {"recipe": recipe}
        flat = of_recipe | {key: value for key, value in asked.items() if key not in method.Options.model_fields}
        if isinstance(flat.get("stages"), str):
            flat = spelled_out(flat["stages"], of_recipe["stages"][0]) | {
                k: v for k, v in flat.items() if k != "stages"
            }
        values = {key: flat[key] for key in SETTING_KEYS if key in flat and key != "solver"}
        if isinstance(values.get("metrics"), str):
            values["metrics"] = [values["metrics"]]
        values["stages"] = self._stages(flat)
        values["options"] = self._method_options(method.Options, of_recipe, asked)
        values["parameters"] = self._parameters(problem, flat)
        for kind in ("network", "sampler", "metric"):
            values[f"{kind}_options"] = self._prefixed_options(kind, flat)
        if isinstance(values.get("init_from"), str):
            values |= self._of_stored_network(values, asked)
        try:
            settings = Settings(**values | self._implied(values, asked))
        except ValidationError as error:
            raise from_validation(error) from None
        check_statement(settings, self._catalog)
        idle = idle_settings(settings, self._catalog)
        self._used |= (set(asked) & set(SETTING_KEYS)) - idle
        return settings.model_copy(update={key: Settings.model_fields[key].default for key in idle})

    def _of_stored_network(self, values: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        stored = stored_settings(stored_model(self._catalog, values["init_from"]))
        if stored.windows != 1 or values.get("windows", 1) != 1:
            raise SettingError("init_from", "cannot go with `windows`, in this trial or in the stored one.")
        for key in _OF_THE_NETWORK:
            if key in asked and asked[key] != getattr(stored, key):
                raise SettingError(key, f"is {getattr(stored, key)} in the model of `init_from`. Remove this key.")
        network = self._catalog.network(stored.network)
        options = _checked(network.Options, stored.network_options)
        return {key: getattr(stored, key) for key in _OF_THE_NETWORK} | {"network_options": options}

    def _implied(self, values: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that others force."""
        implied: dict[str, Any] = {}
        if dense := [
            stage.optimizer for stage in values["stages"] if self._catalog.optimizer(stage.optimizer).is_dense
        ]:
            if asked.get("precision", "float64") != "float64":
                raise SettingError("precision", f"{dense[0]} needs float64. Remove this key.")
            implied["precision"] = "float64"
        if values.get("windows", 1) != 1:
            if asked.get("scaling", "auto") != "auto":
                raise SettingError("scaling", "each of the `windows` has scales of its own. Remove this key.")
            implied["scaling"] = "auto"
        if values.get("hard_conditions") and not {"subtract_corners", "init_from"} & asked.keys():
            implied["subtract_corners"] = True  # A start that disagrees with the boundary could else not be built in.
        return implied

    def _method_options(
        self, model: type[Options], of_recipe: Mapping[str, Any], asked: Mapping[str, Any]
    ) -> dict[str, Any]:
        self._used |= set(asked) & set(model.model_fields)
        given = {key: value for key, value in of_recipe.items() if key not in SETTING_KEYS} | dict(asked)
        for key in asked.keys() - model.model_fields.keys() - set(SETTING_KEYS):
            self._check_for_other_methods(key, asked[key])
        return _checked(model, {key: given[key] for key in model.model_fields if key in given})

    def _check_for_other_methods(self, key: str, value: Any) -> None:
        """It has no effect on this method, but a value that none of its owners would take should still be told."""
        faults = []
        for model in (model for model in self._of_methods if key in model.model_fields):
            try:
                model(**{key: value})
            except ValidationError as error:
                if error.errors()[0]["loc"] == (key,):
                    faults.append(from_validation(error))
                    continue
            return
        if faults:
            raise faults[0]

    def _prefixed_options(self, kind: str, flat: Mapping[str, Any]) -> dict[str, Any]:
        setting = _WITH_PREFIXED_OPTIONS[kind]
        names = flat.get(setting, Settings.model_fields[setting].default)
        options: dict[str, Any] = {}
        for name in names if kind == "metric" and isinstance(names, list | tuple) else [names]:
            model = self._catalog.find(kind, name).Options
            keys = {field: f"{setting}.{field}" for field in model.model_fields}
            keys |= {field: field for field, key in keys.items() if key not in flat and field not in SETTING_KEYS}
            self._used |= set(keys.values()) & set(flat)
            options |= _checked(model, {field: flat[key] for field, key in keys.items() if key in flat})
        return options

    def _parameters(self, problem: Problem, flat: Mapping[str, Any]) -> dict[str, Any]:
        defaults = {parameter.name: parameter.default for parameter in problem.parameters}
        defaults |= {unknown.name: unknown.start for unknown in problem.constants}
        given = {key.removeprefix("parameters."): value for key, value in flat.items() if key.startswith("parameters.")}
        self._used |= {f"parameters.{name}" for name in given.keys() & defaults.keys()}
        for name, value in given.items():
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise SettingError(f"parameters.{name}", f"{value!r:.80} is not allowed: use a number.")
        for unknown in problem.constants:
            if not unknown.admits(given.get(unknown.name, unknown.start)):
                raise SettingError(
                    f"parameters.{unknown.name}", "this start is not strictly within the unknown's bounds."
                )
        return {name: value for name, value in given.items() if defaults.get(name, value) != value}

    def _check(self, settings: Settings) -> None:
        engine_named(settings.engine)
        method = self._catalog.method(settings.method)
        for number, stage in enumerate(settings.stages):
            optimizer = self._catalog.optimizer(stage.optimizer)
            if reason := optimizer.refusal(method, number == 0):
                raise SettingError("method", f"'{settings.method}' cannot run with {stage.optimizer}: {reason}.")
            if settings.causality and not optimizer.takes_point_weights:
                raise SettingError(
                    "causality", f"{stage.optimizer} takes no weights for points. Use adam, soap or `windows`."
                )
        if settings.windows != 1 and (reason := obstacle_to_marching(self._catalog.bound(settings))):
            raise SettingError("windows", f"'{settings.problem}' cannot be marched through time: {reason}.")
        if settings.windows != 1 and settings.hard_conditions:
            raise SettingError("windows", "cannot go with `hard_conditions`, which hold for the whole span.")
        if settings.corner_modes and settings.hard_conditions:
            raise SettingError("corner_modes", "cannot go with `hard_conditions`, which fix the solution's form.")
        if settings.resample_every and (settings.batch or settings.interior_points) >= settings.interior_points:
            raise SettingError("resample_every", "needs a `batch` that is smaller than `interior_points`. Set one.")
