"""Which tables a study gets. None mixes recipes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from analysis.filenames import Distinct, file_name
from analysis.labels import scope
from analysis.ranking import ranks
from analysis.study import HELD_OUT
from analysis.summary import SHORTFALLS, summarize
from analysis.tables.errors import along_axes, figure_entry, paper_tables, published_table
from analysis.tables.inference import cells_table, claims_table, comparisons_table, ranks_table, search_table
from analysis.tables.table import Entry, Table, number
from analysis.verdicts import comparisons, judged

MOST_SETTINGS = 8
"""With more settings than this, only the tables along the axes show them all."""


def _of_recipe(recipe: str, trials: pd.DataFrame) -> Iterator[tuple[Table, str]]:
    """Each table, with its setting if it is a table of one setting."""
    cells, compared, ranked = summarize(trials), comparisons(trials), ranks(trials)
    whole = scope(recipe, cells.setting.iloc[0] if cells.setting.nunique() == 1 else "")
    if len(compared):
        yield claims_table(judged(compared), cells, whole, f"comparisons-{recipe}"), ""
    settings = [
        (s, own) for s, own in cells.groupby("setting", sort=False) if not s or cells.setting.nunique() <= MOST_SETTINGS
    ]
    for setting, own in settings:
        yield from ((table, setting) for table in paper_tables(own, scope(recipe, setting)))
    yield from ((table, "") for table in published_table(cells))
    for _, own in cells.groupby("problem", sort=False):
        if own.setting.nunique() > 1:
            yield along_axes(own, scope(recipe, "")), ""
    for setting, own in settings:
        if len(rows := ranked[ranked.setting == setting]):
            yield ranks_table(rows, own, scope(recipe, setting), f"accuracy-and-cost-{recipe}"), setting
    yield cells_table(cells, whole), ""
    if len(compared):
        yield comparisons_table(compared, cells, whole), ""


def all_tables(trials: pd.DataFrame, searches: list[dict[str, Any]]) -> list[Table]:
    searching = trials.role == "search"
    found = [
        (table, recipe, setting)
        for recipe, own in trials[~searching].groupby("recipe")
        for table, setting in _of_recipe(recipe, own)
    ]
    for recipe, own in trials[searching].groupby("recipe"):
        found.append((search_table(own, [s for s in searches if s["recipe"] == recipe]), recipe, ""))
    distinct = Distinct()
    return [replace(table, name=distinct(file_name(table.name, *parts))) for table, *parts in found]


def overview(trials: pd.DataFrame) -> Iterator[Table]:
    """A plain table for each recipe, to end a sweep with."""
    for recipe, cells in summarize(trials).groupby("recipe"):
        varied, rows = cells.setting.nunique() > 1, []
        for index, cell in cells.iterrows():
            alone = cells.loc[[index]]
            error, mae = (figure_entry(cell, figure, alone).text for figure in ("error", "mae"))
            words = [cell.task + (f", {cell.setting}" if varied and cell.setting else ""), cell.arm]
            texts = [
                error + f" ({HELD_OUT})" * (cell.metric == HELD_OUT),
                mae.partition(" (")[0],
                number(cell.seconds_mean),
            ]
            rows.append(list(map(Entry, [*words, *texts, str(cell[["finished", *SHORTFALLS]].sum())])))
        header = [
            "Problem",
            "Method",
            "L2RE (%)" if (cells.metric != HELD_OUT).any() else "Score (%)",
            "MAE (×100)",
            "Seconds",
            "Seeds",
        ]
        yield Table(
            "overview", f"Mean ± std, {scope(recipe, '' if varied else cells.setting.iloc[0])}", header, rows, cells
        )
