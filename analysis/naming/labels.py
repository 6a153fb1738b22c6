"""Names and order for methods, problems and settings."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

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
_LONG = 20
_MOST_NAMED = 3


def spelled(values: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)

    return ", ".join(f"{key}={text(value)}" for key, value in values.items())


def _settings(changes: Sequence[str]) -> dict[str, str]:
    """A label for each set of changes. Under other optimisers, only as many keys as tell the sets apart."""
    parsed = {text: json.loads(text) for text in changes}
    labels = {}
    for text, changed in parsed.items():
        alike = [other for other in parsed.values() if other.get("optimizers") == changed.get("optimizers")]
        varying = {key: v for key, v in changed.items() if key == "optimizers" or any(o.get(key) != v for o in alike)}
        labels[text] = spelled(varying if "optimizers" in changed else changed)
    return labels


def _arm(cell: Any, show_alpha: bool) -> str:
    """A contender goes by its settings. Beside those, the usual method is not named."""
    variant = json.loads(cell.variant)
    design, names = variant.pop(CONTENDER, ""), [str(METHOD_NAMES.get(cell.method, cell.method))]
    details = [cell.statistic] if pd.notna(cell.statistic) else []
    if design and (cell.method, cell.statistic) == ("db", "std"):
        names, details = [], []
    details += [f"α={cell.alpha:.10g}"] if show_alpha and pd.notna(cell.alpha) else []
    details += [spelled(variant)] if variant else []
    return " + ".join(filter(None, [*names, design])) + (f" ({', '.join(details)})" if details else "")


def is_a_method(cells: pd.DataFrame) -> pd.Series:
    """False for a contender that changes more than its method."""
    return cells.variant.map(lambda text: CONTENDER not in json.loads(text)).astype(bool)


def _order(cell: Any) -> tuple[Any, ...]:
    def place(value: Any, known: Sequence[str]) -> tuple[int, str]:
        return (known.index(value), "") if value in known else (len(known), str(value))

    def natural(text: str) -> list[tuple[str, float, str]]:
        return [(k, v, "") if isinstance(v, int | float) else (k, 0, str(v)) for k, v in json.loads(text).items()]

    return (
        *(cell.recipe, natural(cell.changes), place(cell.problem, list(PROBLEM_NAMES)), cell.context_id),
        *(place(cell.method, list(METHOD_NAMES)), -cell.alpha if pd.notna(cell.alpha) else 0),
        *(place(cell.statistic, STATISTICS), natural(cell.variant), cell.cell_id),
    )


def _versioned(cells: pd.DataFrame, label: str, within: list[str], identity: str) -> "pd.Series[str]":
    """What shares a label but not an identity, as after an edit to a plug-in, gets its identity's start added."""
    clashes = cells.groupby([*within, label])[identity].transform("nunique") > 1
    return cells[label].where(~clashes, cells[label] + " [" + cells[identity].str[:6] + "]")


def labelled(trials: pd.DataFrame) -> pd.DataFrame:
    """Add `arm` (the method), `task` (the problem) and `setting` (changes to the recipe), in the paper's order."""
    cells = trials.drop_duplicates("cell_id")
    keys = [_order(cell) for cell in cells.itertuples()]
    cells = cells.iloc[sorted(range(len(cells)), key=keys.__getitem__)].copy()
    studied = cells.role != "search"
    varies = cells[studied].groupby(["context_id", "method"]).alpha.nunique().groupby("method").max() > 1
    cells["arm"] = [
        _arm(c, c.method == "db_ema" or c.role == "search" or varies.get(c.method, False)) for c in cells.itertuples()
    ]
    cells["task"] = [PROBLEM_NAMES.get(problem, problem) for problem in cells.problem]
    names = {False: _settings(cells.changes[~studied].unique()), True: _settings(cells.changes[studied].unique())}
    cells["setting"] = [names[is_studied][text] for is_studied, text in zip(studied, cells.changes, strict=True)]
    cells["task"] = _versioned(cells, "task", ["recipe", "setting"], "context_id")
    cells["arm"] = _versioned(cells, "arm", ["context_id"], "cell_id")
    cells["order"] = range(len(cells))
    merged = trials.merge(cells[["cell_id", "arm", "task", "setting", "order"]], on="cell_id")
    return merged.sort_values(["order", "seed"]).drop(columns="order").reset_index(drop=True)


def scope(recipe: str, setting: str) -> str:
    return f"recipe {recipe}" + (f" with {setting}" if setting else "")


def listed(names: Sequence[str]) -> str:
    """As a sentence has them: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def problems_phrase(tasks: Sequence[str]) -> str:
    return listed(tasks) if len(tasks) <= _MOST_NAMED else f"{len(tasks)} problems"


def ordered_arms(cells: pd.DataFrame) -> list[str]:
    """Across problems and settings, which may each have only some of them."""
    return list(dict.fromkeys(cell.arm for cell in sorted(cells.itertuples(), key=lambda cell: _order(cell)[4:])))


def _options(variant: str) -> dict[str, Any]:
    return {key: value for key, value in json.loads(variant).items() if key != CONTENDER}


def short_arms(trials: pd.DataFrame) -> pd.Series:
    """For figures, by cell: a long name loses its changed options, such as tuned ones, if it still tells the cell."""
    cells = trials.drop_duplicates("cell_id").set_index("cell_id")
    pairs = zip(cells.arm, (spelled(_options(text)) for text in cells.variant), strict=True)
    short = pd.Series(
        [arm.replace(text, "…") if text and len(arm) > _LONG else arm for arm, text in pairs], cells.index
    )
    return short.where(cells.arm.groupby([cells.recipe, cells.setting, short]).transform("nunique") == 1, cells.arm)


def count_variants(cells: pd.DataFrame) -> pd.Series:
    """For each row, with how many sets of other options its method, statistic and α occur. After tuning it is 1."""
    return cells.groupby(["method", "statistic", "alpha"], dropna=False).variant.transform("nunique")
