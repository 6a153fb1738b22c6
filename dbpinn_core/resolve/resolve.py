"""From a recipe and the keys that the user gave, to the full settings of a trial that dbpinn trains.

A key that the trial's plug-ins or problem lack is ignored, so that such an axis of a grid multiplies nothing.
Two more things have no effect, and `effects.py` finds them: `ignored_overrides` go back to the recipe's value, and
`ignored_settings` go back to their defaults, even where the recipe sets them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from dbpinn_core.discretisation.model_file import stored_settings
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.models import stored_model
from dbpinn_core.resolve.conflicts import check_statement, check_together
from dbpinn_core.resolve.effects import ignored_overrides, ignored_settings
from dbpinn_core.resolve.keys import SETTING_KEYS, check_keys, known_keys, method_options
from dbpinn_core.resolve.options import check_option_of_other_methods, plugin_options, problem_parameters, validated
from dbpinn_core.resolve.stage_settings import StageResolver, expanded_stages
from dbpinn_core.settings.recipes import DEFAULT_RECIPE, recipe_settings
from dbpinn_core.settings.stages import Stage
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, from_validation

_OF_THE_NETWORK = (
    *("network", "width", "depth", "activation", "periodic_inputs", "fourier_features", "data_frequencies", "scaling"),
    *("subtract_singular", "subtract_corners", "corner_modes", "stretch_layers", "layer_thickness", "hard_conditions"),
    "keep_zero",
)
"""The settings that give a network's parameters their meaning."""


@dataclass(frozen=True)
class Resolved:
    """A trial's full settings, and what was asked for in vain."""

    settings: Settings
    ignored: set[str]
    """The keys that were asked for, and have no effect on this trial."""


class Resolver:
    """Fills in what was asked for, by the keys that --set takes, from a recipe. A bad key raises a SettingError."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known_keys = known_keys(catalog)
        self._method_options = set(method_options(catalog))
        self._stages = StageResolver(catalog)

    def __call__(self, asked: Mapping[str, Any]) -> Settings:
        """Return the trial's settings. `asked` names a problem and a method, at the least."""
        return self.resolve(asked).settings

    def resolve(self, asked: Mapping[str, Any]) -> Resolved:
        """Return the trial's settings, and those of the keys that have no effect on it."""
        resolved = self._on_the_recipe(asked)
        settings = resolved.settings
        check_together(settings, self._catalog)

        of_plugins = {*settings.options, *settings.network_options, *settings.sampler_options, *settings.metric_options}
        # Resolve again without the keys that have no effect, so that they take the recipe's values.
        dropped = (ignored_overrides(settings, self._catalog) & asked.keys()) - of_plugins
        if not dropped:
            return resolved
        effective = {key: value for key, value in asked.items() if key not in dropped}
        return Resolved(self._on_the_recipe(effective).settings, resolved.ignored | dropped)

    def recipe_alone(self, problem: str, method: str, recipe: str) -> Settings:
        """Return the settings that a recipe gives this problem and method, whether or not they go together."""
        return self._on_the_recipe({"problem": problem, "method": method, "recipe": recipe}).settings

    def _on_the_recipe(self, asked: Mapping[str, Any]) -> Resolved:
        """Return the recipe's settings, changed as asked. Each is valid, but they may not go together."""
        problem = self._catalog.problem(asked["problem"])
        own_options = self._catalog.method(asked["method"]).Options.model_fields.keys()
        check_keys(asked, self._known_keys)
        of_recipe = recipe_for(asked, asked["method"], self._catalog)
        given = _merged(of_recipe, {key: value for key, value in asked.items() if key not in own_options})

        values = {key: given[key] for key in SETTING_KEYS if key in given and key != "solver"}
        values["stages"] = self._stages.resolve(given)
        values["options"] = self._options_of_the_method(of_recipe, asked)
        taken_keys = {*SETTING_KEYS, *own_options, *self._stages.keys_that_reach(values["stages"], given)}
        groups = {"parameters": problem_parameters(problem, given)}
        for kind in ("network", "sampler", "metric"):
            groups[f"{kind}_options"] = plugin_options(kind, given, self._catalog)
        for group, taken in groups.items():
            values[group] = taken.values
            taken_keys |= taken.keys
        if isinstance(values.get("init_from"), str):
            values |= self._of_the_stored_network(values, asked)
        values |= self._forced(values, asked)

        settings = settings_from(values)
        check_statement(settings, self._catalog)
        return without_ignored(settings, asked, taken_keys, self._catalog)

    def _options_of_the_method(self, of_recipe: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        """Return all the method's options: as asked for, or else the recipe's, or else its defaults."""
        model = self._catalog.method(asked["method"]).Options
        for key, value in asked.items():
            if key in self._method_options and key not in model.model_fields:
                check_option_of_other_methods(key, value, self._catalog)
        given = {**of_recipe, **asked}
        return validated(model, {key: given[key] for key in model.model_fields if key in given})

    def _of_the_stored_network(self, values: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that the model of `init_from` decides."""
        stored = stored_settings(stored_model(self._catalog, values["init_from"]))
        if stored.windows != 1 or values.get("windows", 1) != 1:
            raise SettingError("init_from", "cannot go with `windows`, in this trial or in the stored one.")
        decided = {key: getattr(stored, key) for key in _OF_THE_NETWORK}
        for key, value in decided.items():
            if asked.get(key, value) != value:
                raise SettingError(key, f"is {value} in the model of `init_from`. Remove this key.")
        network = self._catalog.network(stored.network)
        return decided | {"network_options": validated(network.Options, stored.network_options)}

    def _forced(self, values: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
        """Return the settings that follow from others, whatever the recipe says."""
        forced: dict[str, Any] = {}
        stages: Sequence[Stage] = values["stages"]
        for stage in stages:
            if self._catalog.optimizer(stage.optimizer).is_dense:
                if asked.get("precision", "float64") != "float64":
                    raise SettingError("precision", f"{stage.optimizer} needs float64. Remove this key.")
                forced["precision"] = "float64"
        if values.get("windows", 1) != 1:
            if asked.get("scaling", "auto") != "auto":
                raise SettingError("scaling", "each of the `windows` has scales of its own. Remove this key.")
            forced["scaling"] = "auto"
        if values.get("hard_conditions") and "subtract_corners" not in asked and "init_from" not in asked:
            # Without it, an initial condition that disagrees with the boundary's could not be built in.
            forced["subtract_corners"] = True
        return forced


def recipe_for(asked: Mapping[str, Any], method: str, catalog: Catalog) -> dict[str, Any]:
    """Return the settings of the recipe that was asked for, and its name. A user's problem gets the general ones."""
    name = asked.get("recipe", DEFAULT_RECIPE)
    problem = "" if catalog.is_users("problem", asked["problem"]) else asked["problem"]
    return recipe_settings(name, problem, method) | {"recipe": name}


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Return the settings with these fields, or raise a SettingError for the first that is not valid."""
    try:
        return Settings(**values)
    except ValidationError as error:
        raise from_validation(error) from None


def without_ignored(settings: Settings, asked: Mapping[str, Any], taken_keys: set[str], catalog: Catalog) -> Resolved:
    """Return the settings, with each that has no effect reset to its default, and the asked keys that have none.

    `taken_keys` are those that the trial's settings, plug-ins or problem accept. Any other key has no effect either.
    """
    ignored = ignored_settings(settings, catalog)
    defaults = {key: Settings.model_fields[key].default for key in ignored}
    effective_keys = taken_keys - ignored
    return Resolved(settings.model_copy(update=defaults), asked.keys() - effective_keys)


def _merged(of_recipe: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """Return the recipe's keys with the asked ones on top, and the short forms of `stages` and `metrics` in full."""
    given = {**of_recipe, **asked}
    if isinstance(given.get("metrics"), str):
        given["metrics"] = [given["metrics"]]
    if isinstance(given["stages"], str):
        written = given.pop("stages")
        return expanded_stages(written, of_recipe["stages"][0]) | given
    return given
