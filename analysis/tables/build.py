"""Which tables a study gets. None mixes recipes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from analysis.loading.study import Study
from analysis.naming.filenames import Distinct, file_name
from analysis.naming.settings import spelled
from analysis.statistics.claims import reported_claims
from analysis.statistics.entrants import entrants
from analysis.statistics.leaderboard import Leaderboard
from analysis.statistics.summary import summarize
from analysis.tables import errors, rankings
from analysis.tables.paper import paper_tables
from analysis.tables.published import pinnacle_table, reproduction_table
from analysis.tables.setup import setup_table
from analysis.tables.table import Table
from analysis.tables.tuning import importances_table, tuned_table

MOST_SETTINGS = 8
"""So many leaderboards, the first ones, get tables of their own. The rest are only in those of a whole recipe."""


def _of_board(board: Leaderboard, cells: pd.DataFrame, of_recipe: pd.DataFrame, only: str) -> Iterator[Table | None]:
    """Yield the tables of one setting in the section's order, and None for each that would be empty.

    `cells` are those of the board, and `of_recipe` all the trials of its recipe, with the tuning. `only` spells
    what selected them.
    """
    # A track's baselines were tuned by the benchmark, and not in an entrant's study.
    own_names = [standing.name for standing in board.own]
    tuned_here = cells[cells.arm.isin(own_names)] if board.is_track and own_names else cells
    yield tuned_table(tuned_here, of_recipe, board.where)

    main = errors.main_table(cells, board)
    of_the_paper = list(paper_tables(cells)) if board.recipe == "paper" else []
    if of_the_paper and not board.own:
        yield from of_the_paper
        yield reproduction_table(cells, only)
        yield main.outside_the_section()
    else:
        yield from (table.outside_the_section() for table in of_the_paper)
        yield main

    if board.leader:
        yield rankings.leaderboard_table(board)
    for entrant in entrants(board):
        yield rankings.baselines_table(entrant)
    claims = reported_claims(board)
    if claims:
        yield rankings.claims_table(claims, board)
    yield from errors.ablation_tables(cells, board.where)
    yield from errors.coefficients_tables(cells, board.where)
    yield rankings.time_table(board.trials)
    if not board.is_track:
        yield pinnacle_table(cells, board.where)


def _of_recipe(study: Study, trials: pd.DataFrame, boards: Sequence[Leaderboard]) -> Iterator[Table]:
    """Yield the tables of one recipe, with it and their setting in their names. `boards` are those of its settings."""
    recipe = trials.recipe.iloc[0]
    cells = summarize(trials)
    if cells.empty:
        return
    yield _named(setup_table(study, cells, trials), recipe)
    for board in boards:
        for table in _of_board(board, cells[cells.setting == board.setting], trials, spelled(study.only)):
            if table:
                # The section has the first setting in full, and the others in one table.
                yield _named(table if board is boards[0] else table.outside_the_section(), recipe, board.setting)
    if cells.setting.nunique() > 1:
        yield _named(errors.by_setting_table(cells), recipe)
    yield _named(errors.accuracy_and_cost_table(cells, trials), recipe)


def _named(table: Table, *parts: str) -> Table:
    """Return the table with the parts added to its name, as in "main-fast" or "table-1-paper-published"."""
    stem, published, _ = table.name.partition("-published")
    return replace(table, name=file_name(stem, *parts, published))


def report_tables(study: Study, boards: Sequence[Leaderboard]) -> list[Table]:
    """Return all the tables of a report, each under a name of its own."""
    tables: list[Table] = []
    for recipe, trials in study.trials.groupby("recipe"):
        tables += _of_recipe(study, trials, [board for board in boards[:MOST_SETTINGS] if board.recipe == recipe])
    for tried in study.tunings:
        table = importances_table(tried)
        if table:
            tables.append(_named(table, tried.recipe))
    distinct = Distinct()
    return [replace(table, name=distinct(table.name)) for table in tables]
