"""The table of a study's set-up: a line for each setting, and for whom it holds."""

import json
import re
from collections.abc import Mapping

import pandas as pd

from analysis.loading.study import Study
from analysis.loading.whole_study import counted_trials
from analysis.tables.settings_in_words import OWN_CODE, facts_of, setting_names
from analysis.tables.table import Table, entries
from dbpinn_core.problems.suites import MODULES, is_built_in_and_steady
from sweeps.record.columns import FROM_RECIPE
from sweeps.verdict.wording import listed

_ALL = "all"
_TIME_RANGE = re.compile(r"\b(t|tau|time) in ")
_DEVICE = re.compile(r"(\w+) \((.*)\)")
_OF_AN_ARCHITECTURE = re.compile(r"\b(x86_64|aarch64|arm64|AVX\w*|DEFAULT|NEON|SVE\w*)\b ?|\((R|TM)\)")


def _names_listed(names: list[str]) -> str:
    """Return names as a sentence lists them. Semicolons part them if one has a comma of its own."""
    return "; ".join(names) if len(names) > 1 and any("," in name for name in names) else listed(names)


def _some_of(labels: pd.Series, chosen: pd.Series) -> str:
    """Return the chosen labels, or all but the others if those are fewer."""
    inside = list(labels[chosen].unique())
    outside = [label for label in labels.unique() if label not in inside]
    return f"all but {_names_listed(outside)}" if 0 < len(outside) < len(inside) - 1 else _names_listed(inside)


def _shares_a_label(labels: pd.Series, chosen: pd.Series) -> pd.Series:
    """Return True for each cell whose label some chosen cell has."""
    return labels.isin(labels[chosen])


def _holders(cells: pd.DataFrame, chosen: pd.Series) -> str:
    """Return the chosen cells in words: by their problems, contenders or settings, or else problem by problem."""
    if chosen.all():
        return _ALL
    for labels in (cells.task, cells.method_name, cells.arm, cells.setting):
        if _shares_a_label(labels, chosen).equals(chosen):
            return _some_of(labels, chosen)
    for labels in (cells.method_name, cells.arm):
        if (_shares_a_label(labels, chosen) & _shares_a_label(cells.task, chosen)).equals(chosen):
            return f"{_some_of(labels, chosen)}, on {_some_of(cells.task, chosen)}"
    contenders = cells.arm if cells.setting.nunique() == 1 else cells.arm + " with " + cells.setting
    parts = []
    for problem, of_problem in chosen.groupby(cells.task, sort=False):
        if of_problem.all():
            parts.append(str(problem))
        elif of_problem.any():
            parts.append(f"{problem} ({_some_of(contenders[of_problem.index], of_problem)})")
    return _names_listed(parts)


def _has_time(study: Study, trials: pd.DataFrame) -> bool:
    """Return whether the problem of these trials has a time coordinate. A user's own is known only from its record."""
    problem = trials.problem.iloc[0]
    if problem in MODULES:
        return not is_built_in_and_steady(problem)
    about = study.about(trials.run_id.dropna().iloc[0]) if trials.run_id.notna().any() else None
    places = [equation["place"] for equation in about["equations"]] if about else []
    return not places or any(_TIME_RANGE.search(place) for place in places)


def _settings_lines(cells: pd.DataFrame, has_time: Mapping[str, bool]) -> list[tuple[str, str, str]]:
    """Return what was set, to which value, and for whom. Of several values, the most widely used comes last."""
    facts = pd.DataFrame([facts_of(cell, has_time[cell.problem]) for cell in cells.itertuples()], cells.index)
    lines = []
    for what, of_all in facts.items():
        # An outside solver has none of our settings, and is no exception to them.
        texts = of_all if what == OWN_CODE or OWN_CODE not in facts else of_all[facts[OWN_CODE].isna()]
        among = cells.loc[texts.index]
        reach = among.groupby(texts, sort=False).task.agg(["nunique", "size"]).sort_values(["nunique", "size"])
        for text in reach.index:
            is_the_rest = text == reach.index[-1] and len(reach) > 1 and texts.notna().all()
            lines.append((what, text, "the others" if is_the_rest else _holders(among, texts == text)))
    return lines


def _device_in_words(device: str) -> str:
    """Return "CPU (AMD EPYC)" for what a trial records as "cpu (x86_64 AVX512 AMD EPYC)"."""
    match = _DEVICE.fullmatch(device)
    if not match:
        return device
    kind = "CPU" if match[1] == "cpu" else "GPU"
    model = _OF_AN_ARCHITECTURE.sub("", match[2]).strip()
    return f"{kind} ({model or 'model not recorded'})"


def _machine_lines(trials: pd.DataFrame) -> list[tuple[str, str, str]]:
    devices = sorted({_device_in_words(device) for device in trials.device.dropna().unique()})
    software = []
    for name, column in (("dbpinn", "version.dbpinn"), ("PyTorch", "version.torch")):
        versions = sorted({version.partition("+")[0] for version in trials[column].dropna().unique()})
        if versions:
            software.append(f"{name} {listed(versions)}")
    lines = [("Hardware", listed(devices), _ALL), ("Software", ", ".join(software), _ALL)]
    return [line for line in lines if line[1]]


def setup_table(study: Study, cells: pd.DataFrame, trials: pd.DataFrame) -> Table:
    """Return the set-up of one recipe. `cells` is a frame from `summarize`, of these trials."""
    has_time = {problem: _has_time(study, own) for problem, own in trials.groupby("problem")}
    ran = cells.assign(setting=setting_names(cells))[cells.cell_id.isin(counted_trials(trials).cell_id)]
    lines = [*_settings_lines(ran, has_time), *_machine_lines(counted_trials(trials))]
    header = ["Setting", "Value", "For"]
    shown = len(header) if any(holders != _ALL for _, _, holders in lines) else 2
    rows = []
    for number, (what, text, holders) in enumerate(lines):
        is_repeated = number > 0 and lines[number - 1][0] == what
        rows.append(entries("" if is_repeated else what, text, holders)[:shown])
    notes = []
    if cells.variant.str.contains('"lr_factor"').any():
        notes.append("A contender's own factor multiplies the learning rate.")
    if any({FROM_RECIPE, "optimizer"} <= json.loads(setup).keys() for setup in cells.setup.unique()):
        notes.append("Some trials have no record of all their settings. Theirs are taken from the recipe.")
    data = pd.DataFrame(lines, columns=header)
    return Table(
        "setup",
        f"The set-up, recipe {cells.recipe.iloc[0]}",
        header[:shown],
        rows,
        data,
        notes,
        labels=shown,
        mention="has the set-up",
    )
