"""The keys that a sweep may set, and whose they are."""

import re
from collections.abc import Collection, Iterable

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import OF_A_SCHEDULE, options_model
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, unknown_name

SETTING_KEYS = tuple(key for key in Settings.model_fields if not key.endswith("options"))
OF_A_STAGE = re.compile(r"stages\.(?P<number>\d+)\.(?P<option>[\w.]+)")
"""Such as stages.1.steps. The first stage's keys need no prefix."""
OF_A_PARAMETER = "parameters."
NAMING_SETTINGS = {"network": "network", "sampler": "sampler", "metric": "metrics", "solver": "solver"}
"""By kind of plug-in, the setting that names one. Its options may have that as a prefix, as in `network.degree`."""
PREFIXES = (OF_A_PARAMETER, OF_A_SCHEDULE, *(f"{setting}." for setting in NAMING_SETTINGS.values()))


def _options_of_all(kind: str, catalog: Catalog) -> list[str]:
    options: list[str] = []
    for name in catalog.names(kind):
        plugin = catalog.find(kind, name)
        options += (options_model(plugin) if kind == "optimizer" else plugin.Options).model_fields
    return list(dict.fromkeys(options))


def method_options(catalog: Catalog) -> list[str]:
    """Return the options of all methods."""
    return _options_of_all("method", catalog)


def stage_keys(catalog: Catalog) -> list[str]:
    """Return the keys that a stage may have: the options of all optimisers and schedules."""
    of_schedules = _options_of_all("schedule", catalog)
    return [*_options_of_all("optimizer", catalog), *of_schedules, *(OF_A_SCHEDULE + key for key in of_schedules)]


def known_keys(catalog: Catalog) -> list[str]:
    """Return every key, but for those of a numbered stage and of a problem's parameters."""
    keys = [*SETTING_KEYS, *stage_keys(catalog), *method_options(catalog)]
    for kind, setting in NAMING_SETTINGS.items():
        for option in _options_of_all(kind, catalog):
            keys += [option, f"{setting}.{option}"]
    return list(dict.fromkeys(keys))


def check_keys(keys: Iterable[str], known: Collection[str]) -> None:
    """Raise a SettingError for the first key that no setting, stage, plug-in or parameter could have."""
    for key in keys:
        if key not in known and not OF_A_STAGE.fullmatch(key) and not key.startswith(OF_A_PARAMETER):
            raise SettingError(key, unknown_name("key", key, known))
