"""Which tables a study gets. None mixes recipes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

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


def _of_recipe(recipe: str, trials: pd.DataFrame) -> Iterator[Table]:
    cells, compared, ranked = summarize(trials), comparisons(trials), ranks(trials)
    whole = scope(recipe, cells.setting.iloc[0] if cells.setting.nunique() == 1 else "")
    if len(compared):
        yield claims_table(judged(compared), cells, whole, f"comparisons-{recipe}")
    settings = [
        (s, own) for s, own in cells.groupby("setting", sort=False) if not s or cells.setting.nunique() <= MOST_SETTINGS
    ]
    for setting, own in settings:
        yield from paper_tables(own, scope(recipe, setting))
    yield from published_table(cells)
    for _, own in cells.groupby("problem", sort=False):
        if own.setting.nunique() > 1:
            yield along_axes(own, scope(recipe, ""))
    for setting, own in settings:
        if (ranked.setting == setting).any():
            yield ranks_table(
                ranked[ranked.setting == setting], own, scope(recipe, setting), f"accuracy-and-cost-{recipe}"
            )
    yield cells_table(cells, whole)
    if len(compared):
        yield comparisons_table(compared, cells, whole)


def all_tables(trials: pd.DataFrame, searches: list[dict[str, Any]]) -> list[Table]:
    searching = trials.role == "search"
    tables = []
    for recipe, own in trials[~searching].groupby("recipe"):
        tables += [replace(table, name=f"{table.name}-{recipe}") for table in _of_recipe(recipe, own)]
    for recipe, own in trials[searching].groupby("recipe"):
        tables.append(
            replace(search_table(own, [s for s in searches if s["recipe"] == recipe]), name=f"search-{recipe}")
        )
    seen: Counter[str] = Counter()
    for index, table in enumerate(tables):
        seen[table.name] += 1
        tables[index] = replace(table, name=table.name + f"-{seen[table.name]}" * (seen[table.name] > 1))
    return tables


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
