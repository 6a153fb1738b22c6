"""How one cell was trained, in plain English. A setting that had no effect on it is not named."""

import json
from typing import Any

import pandas as pd

from analysis.naming.names import option_text, printed_name, stages_name
from analysis.naming.settings import (
    all_settings,
    changed_settings,
    optimizers_of,
    own_options,
    stated_settings,
    value_text,
)
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import EXTERNAL, RECIPES, method_keys, recipe_settings
from sweeps.record.columns import DEFAULTS, FROM_RECIPE
from sweeps.verdict.wording import counted

Settings = dict[str, Any]
"""By the keys that `--set` takes."""

OWN_CODE = "Own code"
"""The only fact about an outside solver."""

_SAMPLINGS = {"uniform": "uniformly at random", "latin_hypercube": "by Latin hypercube", "sobol": "by Sobol's sequence"}
_NUMBERS_IN_WORDS = {
    "gain": ("Initial weights", "Xavier normal, with a gain of {:.3g}"),
    "fourier_features": ("Fourier features", "{}"),
    "fourier_scale": ("Scale of the Fourier features", "{:g}"),
    "points_growth": ("Points in more dimensions", "{} times as many for each further dimension of a boundary"),
    "resample_every": ("Resampling", "by the residual, every {} steps"),
    "update_every": ("Weight updates", "every {} steps"),
    "guard_min": ("Smallest weight", "one below {:g} is set to 1"),
    "guard_max": ("Largest weight", "one above {:g} is set to 1"),
    "causality": ("Causal weights", "ε = {:g}"),
    "noise": ("Noise in the observations", "{:g} of their standard deviation"),
    "observation_points": ("Observations", "{}"),
    "windows": ("Time windows", "{}"),
    "max_seconds": ("Time limit", "{:g} seconds of training"),
    "time_units": ("Time limit", "{:g} times that of a fixed calibration trial"),
}
_SWITCHES_IN_WORDS = {
    ("scaling", "auto"): ("Variables", "scaled to be dimensionless"),
    ("precision", "float64"): ("Precision", "double"),
    ("precision", "float32"): ("Precision", "single"),
    ("split_conditions", False): ("Conditions", "summed into one term"),
    ("hard_conditions", True): ("Hard conditions", "built into the network"),
    ("periodic_inputs", True): ("Periodicity", "built into the network"),
    ("data_frequencies", True): ("Inputs", "with the frequencies of the sources and conditions"),
    ("subtract_singular", True): ("Singular part", "subtracted from the solution"),
    ("subtract_corners", True): ("Corner singularities", "subtracted from the solution"),
    ("catch_up", True): ("Point weights", "make up for the steps in which a point was not drawn"),
}
_SAID_OTHERWISE = {
    *("network", "width", "depth", "activation", "batch", "sampler", "sampling", "boundary_sampling"),
    *("interior_points", "boundary_points", "initial_points", "stages", "optimizers"),
}
_NO_PART_OF_TRAINING = {"engine", "threads", "test_points", "metrics", "estimate", "solver", FROM_RECIPE}
_OF_A_STAGE = ("optimizer", "steps", "lr", "warmup", "schedule", "decay", "decay_every")
_HAVE_BETAS = ("adam", "soap", "muon", "multiadam")
"""Another optimiser inherits these from the recipe's stage, and does not read them."""
_ADAMS_LEARNING_RATE = 1e-3
"""Its default, for an export that has no record of its settings."""


def key_in_words(key: str) -> str:
    """Return a setting's key as a heading, such as "Update every"."""
    own_headings = {"statistic": "Statistic", "alpha": "α", "lr_factor": "Learning rate factor"}
    return own_headings.get(key) or option_text(key, True).capitalize()


def value_in_words(value: Any) -> str:
    """Return a value as a table's entry: a switch is "on" or "off", and None is "default"."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "default" if value is None else value_text(value)


def setting_names(cells: pd.DataFrame) -> pd.Series:
    """Return each cell's changes to its recipe in words, such as "width 64", without those that all the cells share."""
    by_label: dict[str, dict[str, Any]] = {}
    for label, text in zip(cells.setting, cells.changes, strict=True):
        by_label.setdefault(label, {}).update(json.loads(text))
    names = {}
    for label, changes in by_label.items():
        words = []
        for key, value in changes.items():
            if f"{key}=" in label and any(other.get(key) != value for other in by_label.values()):
                words.append(stages_name(value.split("+")) if key == "optimizers" else option_text(key, value))
        names[label] = ", ".join(words) or "unchanged"
    return cells.setting.map(names)


def _network(settings: Settings) -> dict[str, str]:
    name = printed_name("network", settings["network"])
    facts = {"Network": f"{name} with {counted(settings['depth'], 'hidden layer')} of width {settings['width']}"}
    if settings["network"] != "kan":
        facts["Activation"] = settings["activation"]
    return facts


def _schedule(settings: Settings, prefix: str) -> str:
    """Return how the learning rate of the stage with this prefix changes."""
    schedule = settings.get(f"{prefix}schedule", "constant")
    text = "constant" if schedule == "constant" else printed_name("schedule", schedule).lower()
    if schedule == "step":
        text = f"multiplied by {settings[f'{prefix}decay']:g} every {settings[f'{prefix}decay_every']:,} steps"
    if settings.get(f"{prefix}warmup"):
        text = f"{settings[f'{prefix}warmup']:,} steps of warm-up, then {text}"
    return text


def _optimiser(settings: Settings) -> dict[str, str]:
    stages = optimizers_of(settings)
    facts = {"Optimiser": stages_name([name for _, name in stages])}
    if not (settings["max_seconds"] or settings["time_units"]):
        facts["Steps"] = ", then ".join(f"{settings[f'{prefix}steps']:,}" for prefix, _ in stages)
    learning_rates, schedules = [], []
    for prefix, name in stages:
        learning_rate = settings.get(f"{prefix}lr", _ADAMS_LEARNING_RATE if name == "adam" else None)
        if learning_rate:
            learning_rates.append(f"{learning_rate:g}")
            schedules.append(_schedule(settings, prefix))
    if learning_rates:
        facts["Learning rate"] = ", then ".join(learning_rates)
        facts["Schedule"] = "; then ".join(dict.fromkeys(schedules))
    return facts


def _points(settings: Settings, has_time: bool) -> dict[str, str]:
    facts = {
        "Interior points": f"{settings['interior_points']:,}, drawn {_SAMPLINGS[settings['sampling']]}",
        "Boundary points": f"{settings['boundary_points']:,} for each boundary",
    }
    if has_time:
        facts["Initial points"] = f"{settings['initial_points']:,}"
    facts["Batch"] = f"{settings['batch']:,} points of each set" if settings["batch"] else "all points"
    if settings["sampler"] != DEFAULTS["sampler"]:
        facts["Sampler"] = printed_name("sampler", settings["sampler"])
    return facts


def _recipe_of(cell: Any) -> Settings:
    """Return what its recipe sets for a cell. A recipe that this version lacks sets nothing."""
    return recipe_settings(cell.recipe, cell.problem, cell.method) if cell.recipe in RECIPES else {"stages": []}


def _optimiser_options(cell: Any, settings: Settings) -> dict[str, tuple[str, str]]:
    """Return what the recipe sets for each optimiser beyond its steps and learning rate: by key, its name and value."""
    found = {}
    for (prefix, optimizer), stage in zip(optimizers_of(settings), _recipe_of(cell)["stages"], strict=False):
        for option in stage:
            is_read = optimizer in _HAVE_BETAS or not option.startswith("beta")
            if option not in _OF_A_STAGE and prefix + option in settings and is_read:
                what = f"{printed_name('optimizer', optimizer)}: {option_text(option, True).replace('beta', 'β')}"
                found[prefix + option] = what, value_in_words(settings[prefix + option])
    return found


def _chosen_keys(cell: Any) -> set[str]:
    """Return the settings that the user or the recipe chose. A plug-in's defaults may go unread."""
    keys = {"precision", *changed_settings(cell), *(stated_settings(cell).keys() & DEFAULTS.keys())}
    # A recipe's options are for the methods that have them. Only a record tells which those are.
    of_the_recipe = set(_recipe_of(cell))
    if FROM_RECIPE in json.loads(cell.setup) and cell.recipe in RECIPES:
        of_gradient_methods = {"update_every", "guard_min", "guard_max"}
        of_this_method = method_keys(cell.recipe, cell.problem) - of_gradient_methods
        of_the_recipe &= of_this_method | (of_gradient_methods if pd.notna(cell.statistic) else set())
    keys |= of_the_recipe
    return keys - _SAID_OTHERWISE - _NO_PART_OF_TRAINING


def _fact(key: str, value: Any) -> tuple[str, str] | None:
    """Return a setting's name and value in words, or None if it is at its default or is an optimiser's."""
    if key.startswith("parameters."):
        return f"The parameter {key.removeprefix('parameters.')}", value_text(value)
    if isinstance(value, str | bool) and (key, value) in _SWITCHES_IN_WORDS:
        return _SWITCHES_IN_WORDS[key, value]
    if value is None or value == DEFAULTS.get(key) or key.rpartition(".")[2] in _OF_A_STAGE:
        return None
    if key in _NUMBERS_IN_WORDS:
        what, text = _NUMBERS_IN_WORDS[key]
        return what, text.format(value)
    return key_in_words(key), value_in_words(value)


def _further(cell: Any, settings: Settings) -> dict[str, str]:
    """Return the other settings that were chosen, but not those that the table of tuned options has."""
    chosen = _chosen_keys(cell)
    by_key = {key: _fact(key, value) for key, value in settings.items() if key in chosen}
    by_key |= _optimiser_options(cell, settings)
    tuned = own_options(cell)
    return dict(fact for key, fact in by_key.items() if fact and key not in tuned)


def facts_of(cell: Any, has_time: bool) -> dict[str, str]:
    """Return a cell's settings in words, such as {"Optimiser": "Adam, then L-BFGS"}, without its contender's options.

    Args:
        cell: A row of `summarize`.
        has_time: Whether its problem has a time coordinate, and so initial points.
    """
    settings = all_settings(cell)
    if "optimizer" not in json.loads(cell.setup):
        if cell.recipe == EXTERNAL or getattr(cell, SELF_REPORTED) == 1:
            return {OWN_CODE: "reports its own errors"}
        return {OWN_CODE: "scored by dbpinn"} if settings["solver"] else {"Settings": "not recorded"}
    return _network(settings) | _optimiser(settings) | _points(settings, has_time) | _further(cell, settings)
