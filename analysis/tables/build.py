"""Which tables a study gets. None mixes recipes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from analysis.naming.earlier import is_a_method
from analysis.naming.filenames import Distinct, file_name
from analysis.naming.labels import scope
from analysis.statistics.axes import axes_of
from analysis.statistics.comparisons import comparisons
from analysis.statistics.contest import Contest
from analysis.statistics.earlier_claims import tested_claims
from analysis.statistics.newcomers import newcomers
from analysis.statistics.pairs import scopes
from analysis.statistics.ranking import ranks
from analysis.statistics.speed import seconds_to_target, units_to_fixed_target
from analysis.statistics.summary import summarize
from analysis.tables.ablation import ablation_tables
from analysis.tables.errors import along_axes, error_tables
from analysis.tables.inference import cells_table, comparisons_table, ranks_table, search_table
from analysis.tables.leaderboard import axis_table, leaderboard_table
from analysis.tables.newcomers import leave_one_out_table, problems_table, rivals_table
from analysis.tables.paper import paper_tables, paper_tables_beside_published
from analysis.tables.published import pinnacle_table, published_table
from analysis.tables.reproduction import reproduction_table
from analysis.tables.setup import setup_table
from analysis.tables.speed import seconds_table, units_table
from analysis.tables.table import Table
from analysis.tables.tries import tries_tables
from analysis.tables.verdicts import claims_table, verdicts_table
from dbpinn_core.settings.recipes import RECIPES
from sweeps.record.plans import Tries
from sweeps.verdict.duel import FEWEST_PROBLEMS

MOST_SETTINGS = 8
"""With more settings than this, only the tables along the axes show them all."""


def _named(table: Table, *parts: str) -> Table:
    return replace(table, name=file_name(table.name, *parts))


def _of_setting(recipe: str, setting: str, trials: pd.DataFrame) -> Iterator[Table]:
    cells, where = summarize(trials), scope(recipe, setting)
    yield from reproduction_table(cells)
    for compared in scopes(trials):
        if (contest := Contest(compared)).board:
            yield leaderboard_table(contest, cells, where)
            yield from (axis_table(axis, cells, where) for axis in axes_of(contest))
        for newcomer in newcomers(contest):
            for table in (rivals_table(newcomer, where), problems_table(newcomer, where)):
                yield _named(table, newcomer.arm)
        if contest.board and len(compared.tasks) >= FEWEST_PROBLEMS:
            yield leave_one_out_table(contest, where)
        if claims := tested_claims(compared):
            yield claims_table(claims, cells, where, f"comparisons-{recipe}")
        if any(compared.duels()):
            yield verdicts_table(compared, cells, where)
    yield from error_tables(cells, where)
    yield from ablation_tables(cells, where)
    if len(timed := units_to_fixed_target(trials)):
        yield units_table(timed, where)
    elif len(timed := seconds_to_target(trials)) and timed.arm.nunique() > 1:
        yield seconds_table(timed, trials, where)
    if len(ranked := ranks(trials)):
        yield ranks_table(ranked, cells, where, f"accuracy-and-cost-{recipe}")


def _of_recipe(recipe: str, trials: pd.DataFrame) -> Iterator[Table]:
    cells, settings = summarize(trials), trials.setting.nunique()
    methods = cells[is_a_method(cells)]
    for setting, of_setting in trials.groupby("setting", sort=False):
        if setting and settings > MOST_SETTINGS:
            continue
        shown, where = methods[methods.setting == setting], scope(recipe, setting)
        tables = [_named(table, recipe, setting if settings > 1 else "") for table in paper_tables(shown, where)]
        tables += [_named(table, recipe, "published") for table in paper_tables_beside_published(shown, where)]
        tables += [_named(table, recipe, setting) for table in _of_setting(recipe, setting, of_setting)]
        yield from (replace(table, setting=setting) for table in tables)
    whole = scope(recipe, cells.setting.iloc[0] if settings == 1 else "")
    across = [*published_table(methods), *pinnacle_table(cells, whole)]
    for _, of_problem in cells.groupby("problem", sort=False):
        if of_problem.setting.nunique() > 1:
            across.append(along_axes(of_problem, scope(recipe, "")))
    across.append(cells_table(cells, trials, whole))
    if len(compared := comparisons(trials)):
        across.append(comparisons_table(compared, cells, whole))
    yield from (_named(table, recipe) for table in across)


def all_tables(trials: pd.DataFrame, searches: list[dict[str, Any]], tries: Sequence[Tries] = ()) -> list[Table]:
    searching, tables = trials.role == "search", []
    for recipe, of_recipe in trials[~searching].groupby("recipe"):
        if recipe in RECIPES:
            table = setup_table(trials[trials.recipe == recipe], scope(recipe, ""))
            tables.append(replace(_named(table, recipe), recipe=recipe))
        tables += [replace(table, recipe=recipe) for table in _of_recipe(recipe, of_recipe)]
    for recipe, searched in trials[searching].groupby("recipe"):
        table = search_table(searched, [search for search in searches if search["recipe"] == recipe])
        tables.append(replace(_named(table, recipe), recipe=recipe))
    for tried in tries:
        tables += [replace(_named(table, tried.name), recipe=tried.recipe) for table in tries_tables(tried)]
    distinct = Distinct()
    return [replace(table, name=distinct(table.name)) for table in tables]
