"""Label and order the trials of a study. A label holds only what tells two rows apart."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.naming.colours import contender_colours
from analysis.naming.names import NAMES, is_built_in, option_text, printed_name, stages_name, with_details
from analysis.naming.settings import (
    all_settings,
    design_of,
    is_number,
    optimizers_of,
    own_options,
    sort_key,
    value_text,
)
from analysis.naming.shared_changes import setting_labels, with_shared_changes
from dbpinn_core.scoring.result import SELF_REPORTED
from dbpinn_core.settings.recipes import TRACKS
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.files.contenders import DEFAULT_METHOD, contender_of
from sweeps.files.reading import track_baselines
from sweeps.record.outcome import OUTDATED
from sweeps.record.row import TUNING_ROLE

LABELS = ["arm", "task", "setting", "is_own", "colour"]
STATISTICS = ("mean", "std", "kurtosis")
_PARTS = ("optimizer", "network", "schedule", "sampler")

Options = Mapping[str, Any]


def _parts(design: Options) -> dict[str, list[str]]:
    """Return the plug-ins that a contender names beside its method, by kind. It may have several optimisers."""
    parts = {kind: [str(design[kind])] for kind in _PARTS if kind in design}
    if "stages" in design:
        optimizers = [stage.partition(":")[0] for stage in str(design["stages"]).split("/")]
        parts = parts | {"optimizer": optimizers}
    return parts


def _part_name(kind: str, keys: Sequence[str]) -> str:
    return stages_name(keys) if kind == "optimizer" else printed_name(kind, keys[0])


@dataclass(frozen=True)
class _Naming:
    """What a cell's label is made from."""

    name: str
    """Of its method and its other parts, such as "Adam, then L-BFGS"."""
    details: tuple[str, ...]
    """Those that it has whatever else the study holds."""
    options: Options
    """Those that it gets only where they tell it from another cell of its name, problem and setting."""


def _parts_of_the_base(cells: Sequence[Any]) -> list[str]:
    """Return the names of the recipe's optimiser and network, where another contender replaces them.

    They label the base: the default method with nothing replaced. One that differs between problems is left out.
    """
    replaced: set[str] = set()
    for cell in cells:
        replaced.update(_parts(design_of(cell)))
    names: dict[str, set[str]] = defaultdict(set)
    for cell in cells:
        if replaced and cell.method == DEFAULT_METHOD and not design_of(cell):
            settings = all_settings(cell)
            optimizers = [name for _, name in optimizers_of(settings)]
            if optimizers:  # A cell that has not run has no recorded settings.
                names["optimizer"].add(stages_name(optimizers))
                names["network"].add(printed_name("network", settings["network"]))
    return [found.pop() for kind, found in names.items() if kind in replaced and len(found) == 1]


def _naming(cell: Any, of_the_base: Sequence[str]) -> _Naming:
    """Return the makings of a cell's label. The base that other contenders start from gets `of_the_base` as details."""
    design = design_of(cell)
    names = [_part_name(kind, keys) for kind, keys in _parts(design).items()]
    details, options = [], own_options(cell)
    if names:
        options |= design
    elif design:
        details = [option_text(key, value) for key, value in design.items()]
    elif cell.method == DEFAULT_METHOD:
        details = list(of_the_base)
    if cell.method != DEFAULT_METHOD or not names:
        names.insert(0, cell.method_name)
    if getattr(cell, SELF_REPORTED, None) == 1:
        details.append("self-reported")
    return _Naming(" + ".join(names), tuple(details), options)


def _telling_keys(groups: Collection[Sequence[Options]]) -> list[str]:
    """Return as few keys as tell apart the options within each group.

    What people vary on purpose is tried first: the statistic and α, then switches and words, the learning rate last.
    """
    examples: dict[str, Any] = {}
    for group in groups:
        for options in group:
            examples |= options

    def preference(key: str) -> tuple[bool, bool, bool]:
        return key not in ("statistic", "alpha"), key == "lr_factor", is_number(examples[key])

    def distinct_labels(keys: Sequence[str]) -> int:
        count = 0
        for group in groups:
            count += len({value_text([options.get(key) for key in keys]) for options in group})
        return count

    telling: list[str] = []
    for key in sorted(examples, key=preference):
        if distinct_labels([*telling, key]) > distinct_labels(telling):
            telling.append(key)
    return telling


def _contender_labels(cells: pd.DataFrame) -> list[str]:
    """Return a label for each cell of one recipe. One that only tuning tried is labelled with all its options."""
    rows = list(cells.itertuples())
    of_the_base = _parts_of_the_base(rows)
    namings = [_naming(cell, of_the_base) for cell in rows]

    by_context: dict[tuple[str, tuple[str, ...]], dict[str, list[Options]]] = defaultdict(lambda: defaultdict(list))
    for cell, naming in zip(rows, namings, strict=True):
        if cell.role != TUNING_ROLE:
            by_context[naming.name, naming.details][cell.context_id].append(naming.options)
    telling = {name: _telling_keys(groups.values()) for name, groups in by_context.items()}

    labels = []
    for cell, naming in zip(rows, namings, strict=True):
        keys = own_options(cell) if cell.role == TUNING_ROLE else telling[naming.name, naming.details]
        options = [option_text(key, naming.options[key]) for key in keys if key in naming.options]
        labels.append(with_details(naming.name, [*naming.details, *options]))
    return labels


def _is_own(cell: Any) -> bool:
    """Return whether a cell's contender is an entry on a track, or has a part that is the user's own code."""
    if cell.recipe in TRACKS:
        return contender_of(cell.method, json.loads(cell.variant)) not in track_baselines(cell.recipe)
    for kind, keys in (_parts(design_of(cell)) | {"method": [cell.method]}).items():
        if not all(is_built_in(kind, key) for key in keys):
            return True
    return False


def _place(value: Any, known: Iterable[str]) -> tuple[int, str]:
    """Return a key that sorts the known values in their order, and then the others by name."""
    order = list(known)
    return (order.index(value), "") if value in order else (len(order), str(value))


def _in_order(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells by recipe, setting, problem and contender, as the paper's tables have them.

    A setting that is left at its default sorts by that value, among the others.
    """
    rows = list(cells.itertuples())
    shared_keys: dict[str, Any] = {}
    own_keys: dict[str, dict[str, Any]] = defaultdict(dict)
    for cell in rows:
        shared_keys |= json.loads(cell.changes)
        own_keys[cell.method] |= design_of(cell) | own_options(cell)

    setting_orders: dict[tuple[str, str], Any] = {}
    orders = []
    for cell in rows:
        settings = all_settings(cell)
        setting = [sort_key(settings.get(key)) for key in shared_keys]
        setting = setting_orders.setdefault((cell.recipe, cell.shared_changes), setting)
        problem = _place(cell.problem, NAMES["problem"]), cell.context_id
        method = _place(cell.method, NAMES["method"]), list(design_of(cell))
        form = -cell.alpha if pd.notna(cell.alpha) else 0, _place(cell.statistic, STATISTICS)
        options = [sort_key(settings.get(key)) for key in own_keys[cell.method]]
        orders.append((cell.recipe, setting, cell.shared_changes, problem, method, form, options, cell.cell_id))
    return cells.iloc[sorted(range(len(cells)), key=orders.__getitem__)].copy()


def _versioned(cells: pd.DataFrame, label: str, within: list[str], identity: str) -> "pd.Series[str]":
    """Return the labels, with the start of an id on those that two things share, as after an edit to a plug-in."""
    clashes = cells.groupby([*within, "role", label])[identity].transform("nunique") > 1
    return cells[label].where(~clashes, cells[label] + " [" + cells[identity].str[:6] + "]")


def _distinct_names(kind: str, keys: Iterable[str]) -> dict[str, str]:
    """Return the printed name of each key. Where two would have the same, each also shows its key."""
    names = {key: printed_name(kind, key) for key in keys}
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else with_details(name, [key]) for key, name in names.items()}


def _marked_outdated(cells: pd.DataFrame, trials: pd.DataFrame) -> "pd.Series[str]":
    """Return the labels, with a mark on a contender that has outdated trials.

    It is marked on all its problems, and so stays one row, unless it has also been trained again under a new id.
    """
    is_outdated = cells.cell_id.isin(trials.cell_id[trials.status == OUTDATED])
    contender = [cells.recipe, cells.setting, cells.role, cells.arm]
    is_trained_again = cells.duplicated(["context_id", "role", "arm"]).groupby(contender).transform("any")
    is_marked = is_outdated | (is_outdated.groupby(contender).transform("any") & ~is_trained_again)
    return cells.arm.mask(is_marked, cells.arm.map(lambda name: with_details(name, [OUTDATED])))


def _with_names(trials: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Add `method_name` and `problem_name`. A frame from `load` keeps the names that it was given then."""
    known = {*trials.method.unique(), *trials.problem.unique()}
    for name in names:
        if name not in known:
            raise InputError(f"--name {name}: {unknown_name('method or problem', name, known)}")
    for kind in ("method", "problem"):
        usual = _distinct_names(kind, trials[kind].unique())
        earlier = trials.reindex(columns=[kind, f"{kind}_name"]).dropna()
        shown = usual | dict(earlier.to_numpy()) | dict(names)
        trials = trials.assign(**{f"{kind}_name": trials[kind].map(shown).astype(str)})
    return trials


def labelled(trials: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Return the trials in the order of the paper's tables, with their labels.

    `arm` is the contender's printed name, `task` the problem's, and `setting` spells the changes to the recipe.
    `is_own` marks the user's own contenders, and each `arm` has one `colour`.

    Args:
        trials: A row for each trial.
        names: What to call a method or a problem, in place of its usual name.
    """
    trials = _with_names(trials, names)
    if SELF_REPORTED in trials:  # A trial that failed or is missing has no metrics, and its cell's others have.
        trials[SELF_REPORTED] = trials.groupby("cell_id")[SELF_REPORTED].transform("max")
    cells = trials.sort_values("role", ascending=False, kind="stable").drop_duplicates("cell_id")
    cells = _in_order(with_shared_changes(cells))
    cells = cells.assign(arm="", setting="", task=cells.problem_name, order=range(len(cells)))
    for _, of_recipe in cells.groupby("recipe"):
        cells.loc[of_recipe.index, "arm"] = _contender_labels(of_recipe)
    for _, of_role in cells.groupby(cells.role == TUNING_ROLE):
        cells.loc[of_role.index, "setting"] = setting_labels(of_role)
    cells["task"] = _versioned(cells, "task", ["recipe", "setting"], "context_id")
    cells["arm"] = _marked_outdated(cells, trials)
    cells["arm"] = _versioned(cells, "arm", ["context_id"], "cell_id")
    cells["is_own"] = [_is_own(cell) for cell in cells.itertuples()]
    cells["colour"] = cells.arm.map(contender_colours(cells[cells.role != TUNING_ROLE]))
    merged = trials.merge(cells[["cell_id", *LABELS, "order"]], on="cell_id")
    return merged.sort_values(["order", "seed"]).drop(columns="order").reset_index(drop=True)


def scope(recipe: str, setting: str) -> str:
    """Return where trials stand, such as "recipe fast with width=64"."""
    return f"recipe {recipe}" + (f" with {setting}" if setting else "")
