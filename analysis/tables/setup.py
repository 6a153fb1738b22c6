"""The table of a study's set-up: its settings, its tuning and its hardware, from the trials' own rows."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd

from analysis.loading.whole_study import ended, studied
from analysis.naming.earlier import has_own_alpha
from analysis.naming.settings import (
    FROM_RECIPE,
    all_settings,
    changed_options,
    design_of,
    is_number,
    optimizers_of,
    sort_key,
    spelled,
    stated_settings,
    value_text,
)
from analysis.statistics.summary import summarize
from analysis.tables.table import Entry, Table, shortfalls_note
from dbpinn_core.settings.recipes import EXTERNAL
from sweeps.verdict.wording import counted, listed, span_of

_TELLING_APART = (["task"], ["contender"], ["setting"], ["task", "setting"], ["task", "contender"], ["arm"])
"""By which labels a group of cells is named. The first that is enough is taken."""
_MOST_LISTED = 6
Line = tuple[str, str, str]
"""What, its value, and where that holds."""


def _where(cells: pd.DataFrame, chosen: pd.Series) -> str:
    if chosen.all():
        return "All"
    on_its_tasks, of_its_contenders = (cells[key].isin(cells[key][chosen]) for key in ("task", "contender"))
    needs_both = not chosen.equals(on_its_tasks) and not chosen.equals(of_its_contenders)
    if needs_both and chosen.equals(on_its_tasks & of_its_contenders):
        return f"{_where(cells, of_its_contenders)}. Problems: {_where(cells, on_its_tasks)}"
    for columns in (*_TELLING_APART, ["task", "setting", "arm"]):
        labels = cells[columns].replace("", "unchanged").agg(" / ".join, axis=1)
        inside, outside = list(labels[chosen].unique()), list(labels[~chosen].unique())
        if not set(inside) & set(outside):
            break
    return f"All but {listed(outside)}" if len(outside) + 1 < len(inside) else listed(inside)


def _stage(settings: dict[str, Any], prefix: str, name: str) -> str:
    steps = "at most {} steps" if settings["max_seconds"] or settings["time_units"] else "{} steps"
    words = {"steps": steps, "lr": "rate {}", "schedule": "{} schedule"}
    known = [
        text.format(value_text(settings.pop(prefix + key))) for key, text in words.items() if prefix + key in settings
    ]
    del settings[f"{prefix}optimizer"]
    return ", ".join([name, *known])


def _limit(settings: dict[str, Any]) -> dict[str, str]:
    seconds, units = settings.pop("max_seconds"), settings.pop("time_units")
    if units:
        return {"Time limit": f"{value_text(units)} times the seconds of a fixed calibration trial"}
    return {"Time limit": f"{value_text(seconds)} s of training"} if seconds else {}


def _described(cell: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """The main settings in words, and the remaining ones that are not at a default."""
    settings = all_settings(cell)
    if "optimizer" not in settings:
        is_scored_here = bool(settings["solver"]) and cell.recipe != EXTERNAL
        return {"Own code": "scored by dbpinn" if is_scored_here else "self-reported errors"} | _limit(settings), {}
    take = settings.pop
    texts = {"Network": f"{take('network')}, width {take('width')}, depth {take('depth')}, {take('activation')}"}
    texts["Optimiser"] = "; then ".join(_stage(settings, prefix, name) for prefix, name in optimizers_of(settings))
    texts |= _limit(settings)
    batch = f"batches of {size}" if (size := take("batch")) else "full batches"
    points = f"{take('interior_points')} inside, {take('boundary_points')} a boundary, {take('initial_points')} initial"
    texts["Points"] = f"{points}; {batch}; sampler {take('sampler')}"
    texts["Variables"] = f"{take('precision')}, {'scaled' if take('scaling') == 'auto' else 'as written'}"
    unsaid = {FROM_RECIPE, "optimizers", "stages", "statistic", *(["alpha"] if has_own_alpha(cell) else [])}
    return texts, {key: value for key, value in stated_settings(cell).items() if key in settings.keys() - unsaid}


def _settings_lines(cells: pd.DataFrame) -> list[Line]:
    """Options that were varied or tuned stand in their methods' labels, and are left out here."""
    texts, others = zip(*map(_described, cells.itertuples()), strict=True)
    main = pd.DataFrame(list(texts), cells.index)
    lines = [(what, text, _where(cells, main[what] == text)) for what in main for text in main[what].dropna().unique()]
    labelled: dict[str, set[str]] = defaultdict(set)
    for cell in cells.itertuples():
        labelled[cell.contender] |= changed_options(cell).keys()
    pairs = [
        {f"{key}={value_text(value)}" for key, value in settings.items() if key not in labelled[contender]}
        for contender, settings in zip(cells.contender, others, strict=True)
    ]
    by_place: dict[str, list[str]] = defaultdict(list)
    for pair in sorted(set().union(*pairs)):
        by_place[_where(cells, pd.Series([pair in of_cell for of_cell in pairs], cells.index))].append(pair)
    return lines + [("Also", ", ".join(found), place) for place, found in sorted(by_place.items())]


def _values_text(values: list[Any]) -> str:
    distinct = sorted({value_text(value): value for value in values}.values(), key=sort_key)
    if len(distinct) > _MOST_LISTED and all(map(is_number, distinct)):
        return f"{value_text(distinct[0])} to {value_text(distinct[-1])}"
    return " / ".join("default" if value is None else value_text(value) for value in distinct)


def _options_taken(cells: pd.DataFrame) -> dict[str, str]:
    rows = list(cells.itertuples())
    keys = [key for key in ("statistic", "alpha") if cells.groupby("problem")[key].nunique().max() > 1]
    if any(map(has_own_alpha, rows)):
        keys.append("alpha")
    keys += [key for cell in rows for key in changed_options(cell)]
    return {key: _values_text([all_settings(cell).get(key) for cell in rows]) for key in keys}


def _with_contenders(cells: pd.DataFrame) -> pd.DataFrame:
    """A contender's name, without what was tuned for it."""
    names = [" + ".join(filter(None, [cell.method_name, spelled(design_of(cell))])) for cell in cells.itertuples()]
    return cells.assign(contender=names)


def _by_contender(trials: pd.DataFrame) -> Mapping[str, pd.DataFrame]:
    return dict(list(_with_contenders(trials.drop_duplicates("cell_id")).groupby("contender", sort=False)))


def _options_lines(trials: pd.DataFrame) -> list[Line]:
    lines = []
    for name, cells in _by_contender(studied(trials)).items():
        if options := _options_taken(cells):
            lines.append(("Options", spelled(options), name))
    for name, cells in _by_contender(trials[trials.role == "search"]).items():
        if (tries := cells.groupby("problem").size()).max() > 1:
            lines.append(("Tuning", f"{span_of(tries)} tries. {spelled(_options_taken(cells))}".strip(), name))
    return lines


def _provenance_lines(trials: pd.DataFrame) -> list[Line]:
    ran = ended(trials)
    software = [
        f"dbpinn {ours}, torch {theirs}"
        for ours, theirs in ran[["version.dbpinn", "version.torch"]].dropna().to_numpy()
    ]
    lines = []
    for what, values in (("Hardware", ran.device.dropna()), ("Software", pd.Series(software, dtype=object))):
        for text, count in values.value_counts().items():
            lines.append((what, str(text), "All" if count == len(ran) else counted(count, "trial")))
    return lines


def setup_table(trials: pd.DataFrame, scope: str) -> Table:
    """For the trials of one recipe, those of its tuning among them."""
    cells = _with_contenders(summarize(trials))
    lines = [*_settings_lines(cells), *_options_lines(trials), *_provenance_lines(trials)]
    notes = [shortfalls_note(cells)]
    if any({FROM_RECIPE, "optimizer"} <= stated_settings(cell).keys() for cell in cells.itertuples()):
        notes.insert(0, "Some trials have no record of all their settings. Theirs are taken from today's recipe.")
    header = ["Setting", "Value", "For"]
    rows = [list(map(Entry, line)) for line in lines]
    data = pd.DataFrame(lines, columns=header)
    return Table("setup", f"The set-up, {scope}", header, rows, data, notes, labels=3, wraps=True)
