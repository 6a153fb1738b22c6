"""Names and order for methods, problems and settings."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.naming.settings import all_settings, changed_options, changed_settings, design_of, sort_key, spelled
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import RECIPES, recipe_settings
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.files.contenders import CONTENDER

METHOD_NAMES = {
    "equal": "Equal",
    "uncertainty": "Uncertainty",
    "self_adaptive": "SA-PINN",
    "fixed": "Fixed",
    "grad_norm": "Grad norm",
    "ntk": "NTK",
    "relobralo": "ReLoBRaLo",
    "rba": "RBA",
    "config": "ConFIG",
    "causal": "Causal",
    "brdr": "BRDR",
    "pseudo_time": "Pseudo-time",
    "relative": "Relative",
    "gw": "GW-PINN",
    "db_no_balance": "DB-PINN w/o balancing",
    "db_avg": "DB-PINN-Avg",
    "db_ema": "DB-PINN w/ EMA",
    "db": "DB-PINN",
}
PROBLEM_NAMES = {
    "klein_gordon": "Klein-Gordon",
    "wave": "Wave",
    "helmholtz": "Helmholtz",
    "allen_cahn": "Allen-Cahn",
    "burgers_inverse": "Burgers (inverse)",
    "cavity": "Cavity",
}
STATISTICS = ("mean", "std", "kurtosis")
DEFAULT_ALPHAS = {"gw": 0.1, "grad_norm": 0.1, "relobralo": 0.999}
"""Where a recipe gives none. Any other α stands in its method's label."""
_LONG = 20


def _settings(changes: Sequence[str]) -> dict[str, str]:
    """A label for each set of changes. Under other optimisers, only as many keys as tell the sets apart."""
    parsed = {text: json.loads(text) for text in changes}
    labels = {}
    for text, changed in parsed.items():
        alike = [other for other in parsed.values() if other.get("optimizers") == changed.get("optimizers")]
        varying = {key: v for key, v in changed.items() if key == "optimizers" or any(o.get(key) != v for o in alike)}
        labels[text] = spelled(varying if "optimizers" in changed else changed)
    return labels


def with_details(name: str, details: Sequence[str]) -> str:
    """A name such as "Tempo (ours)" gets no second pair of brackets."""
    if not details:
        return name
    return ", ".join([name, *details]) if name.endswith(")") else f"{name} ({', '.join(details)})"


def _options_text(cell: Any) -> str:
    """The lowest rate that tuning tries may be a third, which has no last digit."""
    options = changed_options(cell)
    if "lr_factor" in options:
        options["lr_factor"] = float(f"{options['lr_factor']:.4g}")
    return spelled(options)


def _arm(cell: Any, show_alpha: bool) -> str:
    """A contender goes by its settings. Beside those, the usual method is not named."""
    design, options = json.loads(cell.variant).get(CONTENDER, ""), _options_text(cell)
    is_usual = design and (cell.method, cell.statistic) == ("db", "std")
    details = [cell.statistic] if pd.notna(cell.statistic) and not is_usual else []
    if show_alpha and pd.notna(cell.alpha):
        details.append(f"α={cell.alpha:.10g}")
    if options:
        details.append(options)
    if getattr(cell, SELF_REPORTED, None) == 1:
        details.append("self-reported")
    if is_usual:
        return with_details(design, details)
    return with_details(f"{cell.method_name} + {design}" if design else cell.method_name, details)


def has_own_alpha(cell: Any) -> bool:
    """Whether a reader could not tell its α from its recipe."""
    recipe = recipe_settings(cell.recipe, cell.problem, cell.method) if cell.recipe in RECIPES else {}
    usual = recipe.get("alpha", DEFAULT_ALPHAS[cell.method]) if cell.method in DEFAULT_ALPHAS else None
    return bool(pd.notna(cell.alpha) and cell.alpha != usual)


def is_a_method(cells: pd.DataFrame) -> pd.Series:
    """False for a contender that changes more than its method."""
    return cells.variant.map(lambda text: CONTENDER not in json.loads(text)).astype(bool)


def _place(value: Any, known: Sequence[str]) -> tuple[int, str]:
    return (known.index(value), "") if value in known else (len(known), str(value))


def _values_order(cell: Any, keys: Sequence[str]) -> list[tuple[int, float, str]]:
    """A setting that is left at its default sorts by that value, among the others."""
    settings = all_settings(cell)
    return [sort_key(settings.get(key)) for key in keys]


def _arm_order(cell: Any, keys: Sequence[str]) -> tuple[Any, ...]:
    alpha = -cell.alpha if pd.notna(cell.alpha) else 0
    method = _place(cell.method, list(METHOD_NAMES)), list(design_of(cell))
    return *method, alpha, _place(cell.statistic, STATISTICS), _values_order(cell, keys), cell.cell_id


def _own_keys(cells: pd.DataFrame) -> list[str]:
    """Those in which the methods of a context may differ."""
    return list(dict.fromkeys(key for cell in cells.itertuples() for key in design_of(cell) | changed_options(cell)))


def _in_order(cells: pd.DataFrame) -> pd.DataFrame:
    shared_keys = list(dict.fromkeys(key for text in cells.changes.unique() for key in json.loads(text)))
    own_keys, orders = _own_keys(cells), []
    settings: dict[tuple[str, str], Any] = {}
    for cell in cells.itertuples():
        setting = settings.setdefault((cell.recipe, cell.changes), _values_order(cell, shared_keys))
        problem = _place(cell.problem, list(PROBLEM_NAMES))
        orders.append((cell.recipe, setting, cell.changes, problem, cell.context_id, _arm_order(cell, own_keys)))
    return cells.iloc[sorted(range(len(cells)), key=orders.__getitem__)].copy()


def _versioned(cells: pd.DataFrame, label: str, within: list[str], identity: str) -> "pd.Series[str]":
    """What shares a label but not an identity, as after an edit to a plug-in, gets its identity's start added."""
    clashes = cells.groupby([*within, label])[identity].transform("nunique") > 1
    return cells[label].where(~clashes, cells[label] + " [" + cells[identity].str[:6] + "]")


def _with_names(trials: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """A frame from `load` keeps the names that it was given then."""
    known = {*trials.method, *trials.problem}
    for name in names.keys() - known:
        raise InputError(f"--name {name}: {unknown_name('method or problem', name, known)}")
    for kind, usual in (("method", METHOD_NAMES), ("problem", PROBLEM_NAMES)):
        earlier = trials.reindex(columns=[kind, f"{kind}_name"]).dropna()
        shown = {name: name for name in trials[kind]} | usual | dict(earlier.to_numpy()) | dict(names)
        trials = trials.assign(**{f"{kind}_name": trials[kind].map(shown).astype(str)})
    return trials


def labelled(trials: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Add `arm` (the method), `task` (the problem) and `setting` (changes to the recipe), in the paper's order."""
    trials = _with_names(trials, names)
    if SELF_REPORTED in trials:  # A trial that failed or is missing has no figures, and its cell's others have.
        trials[SELF_REPORTED] = trials.groupby("cell_id")[SELF_REPORTED].transform("max")
    cells = _in_order(trials.sort_values("role", ascending=False, kind="stable").drop_duplicates("cell_id"))
    studied = cells.role != "search"
    with_own_alpha = {(cell.recipe, cell.method) for cell in cells[studied].itertuples() if has_own_alpha(cell)}
    cells["arm"] = [_arm(c, c.role == "search" or (c.recipe, c.method) in with_own_alpha) for c in cells.itertuples()]
    cells["task"] = cells.problem_name
    labels = {False: _settings(cells.changes[~studied].unique()), True: _settings(cells.changes[studied].unique())}
    cells["setting"] = [labels[is_studied][text] for is_studied, text in zip(studied, cells.changes, strict=True)]
    cells["task"] = _versioned(cells, "task", ["recipe", "setting"], "context_id")
    cells["arm"] = _versioned(cells, "arm", ["context_id"], "cell_id")
    cells["order"] = range(len(cells))
    merged = trials.merge(cells[["cell_id", "arm", "task", "setting", "order"]], on="cell_id")
    return merged.sort_values(["order", "seed"]).drop(columns="order").reset_index(drop=True)


def scope(recipe: str, setting: str) -> str:
    return f"recipe {recipe}" + (f" with {setting}" if setting else "")


def ordered_arms(cells: pd.DataFrame) -> list[str]:
    """Across problems and settings, which may each have only some of them."""
    keys = _own_keys(cells)
    return list(dict.fromkeys(cell.arm for cell in sorted(cells.itertuples(), key=lambda c: _arm_order(c, keys))))


def short_arms(trials: pd.DataFrame) -> pd.Series:
    """For figures, by cell: a long name loses its changed options, such as tuned ones, if it still tells the cell."""
    cells = trials.drop_duplicates("cell_id").set_index("cell_id")
    pairs = zip(cells.arm, map(_options_text, cells.itertuples()), strict=True)
    short = pd.Series(
        [arm.replace(text, "…") if text and len(arm) > _LONG else arm for arm, text in pairs], cells.index
    )
    return short.where(cells.arm.groupby([cells.recipe, cells.setting, short]).transform("nunique") == 1, cells.arm)


def unnamed_values(cells: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By method: the options that some of its labels name, with the values that they have in its other labels."""
    found: dict[str, dict[str, Any]] = {}
    for name, of_method in cells[is_a_method(cells)].groupby("method_name", sort=False):
        for key in _own_keys(of_method):
            unnamed = [
                all_settings(cell).get(key) for cell in of_method.itertuples() if key not in changed_settings(cell)
            ]
            if unnamed and unnamed[0] is not None and unnamed.count(unnamed[0]) == len(unnamed):
                found.setdefault(name, {})[key] = unnamed[0]
    return found
