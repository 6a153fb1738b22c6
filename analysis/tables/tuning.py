"""The tables of tuning: the values that each contender ran with, and which of them mattered."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from analysis.naming.filenames import file_name
from analysis.naming.names import option_text
from analysis.naming.settings import all_settings, design_of, own_options, spelled
from analysis.statistics.importances import configurations_frame, importances
from analysis.tables.table import Table, entries
from sweeps.record.plans import TriedConfigurations
from sweeps.verdict.wording import listed

_NO_OPTIONS = "its defaults"


def _in_words(options: Mapping[str, Any]) -> str:
    texts = []
    for key, value in options.items():
        texts.append(f"statistic {value}" if key == "statistic" else option_text(key, value))
    return ", ".join(texts) or _NO_OPTIONS


def _options_by_cell(cells: pd.DataFrame, trials: pd.DataFrame) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield each cell with its value of every option that some trial of its contender was given, in tuning too."""
    keys_of: dict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
    for cell in trials.drop_duplicates("cell_id").itertuples():
        keys_of[cell.method, spelled(design_of(cell))] |= own_options(cell)
    for cell in cells.itertuples():
        settings = all_settings(cell)
        keys = keys_of[cell.method, spelled(design_of(cell))]
        yield cell, {key: settings[key] for key in keys if settings.get(key) is not None}


def tuned_table(cells: pd.DataFrame, trials: pd.DataFrame, where: str) -> Table | None:
    """Return the options of each contender, by problem where they differ. There is none if the names say it all.

    Args:
        cells: A frame from `summarize`, of one recipe and setting.
        trials: All those of the recipe, with its tuning.
        where: The recipe and the setting in words.
    """
    problems_of: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    data = []
    for cell, options in _options_by_cell(cells, trials):
        in_the_name = re.split(r", | \(|\)", cell.arm)
        unnamed = {key: value for key, value in options.items() if option_text(key, value) not in in_the_name}
        problems_of[cell.arm][_in_words(unnamed)].append(cell.task)
        data.append({"arm": cell.arm, "task": cell.task, **options})
    rows = []
    for name, problems_by_text in problems_of.items():
        for text, problems in problems_by_text.items():
            if len(problems_by_text) > 1:
                rows.append(entries(name, f"On {listed(problems)}: {text}"))
            elif text != _NO_OPTIONS:
                rows.append(entries(name, text))
    if not rows:
        return None
    title = f"The options that were tuned or given, {where}"
    mention = "has the options that were tuned or given"
    return Table("tuned", title, ["Method", "Options"], rows, pd.DataFrame(data), labels=2, mention=mention)


def importances_table(tried: TriedConfigurations) -> Table | None:
    """Return each setting's importance in a search or a tuning, or None if too few configurations finished."""
    shares = importances(tried)
    if not shares:
        return None
    rows = [entries(key, f"{share:.0%}") for key, share in shares.items()]
    data = pd.DataFrame({"setting": list(shares), "importance": list(shares.values())})
    finished = configurations_frame(tried).score.count()
    notes = [f"By Optuna's PED-ANOVA, from {finished} configurations. From a few dozen, it is a hint."]
    title = f"Which settings mattered for {tried.name}"
    return Table(file_name("importances", tried.name), title, ["Setting", "Importance"], rows, data, notes)
