"""The page's views: one for each recipe and setting, with its answers for all problems and for each alone."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.figures.style import Palette
from analysis.loading.study import Study
from analysis.loading.whole_study import studied
from analysis.naming.labels import scope
from analysis.reporting import headline
from analysis.reporting.charts import chart_data
from analysis.reporting.selections import Board, boards
from analysis.statistics.axes import axes_of, base_sentence
from analysis.statistics.contest import Contest
from analysis.statistics.earlier_claims import tested_claims
from analysis.statistics.newcomers import newcomers
from analysis.statistics.pairs import Scope, scopes
from analysis.statistics.summary import summarize
from analysis.tables.leaderboard import axis_table, leaderboard_table
from analysis.tables.reproduction import reproduction_sentences
from analysis.tables.table import Table
from analysis.tables.verdicts import claims_table

ANSWERING = ("leaderboard", "against-rivals", "by-problem", "reproduction", "axis", "claims")
"""The kinds of table that stand with the answer, in their order."""


@dataclass(frozen=True)
class Answer:
    """What the first screen says of some problems, with all the methods."""

    task: str
    """Empty for all problems."""
    sentences: list[str]
    leaderboard: Table | None
    further: list[Table]
    """The tables behind its other sentences."""
    boards: list[Board]
    """What the page needs to narrow it to some of the methods."""


@dataclass(frozen=True)
class View:
    recipe: str
    setting: str
    title: str
    answers: list[Answer]
    charts: dict[str, Any]
    cells: list[tuple[str, str, str]]
    """The problem, the method and a sentence for each, for when there is no leaderboard."""


def _answer(task: str, compared: Scope, cells: pd.DataFrame, written: list[Table]) -> Answer:
    """`written` holds the tables that have files. They are those of all problems."""
    contest, claims = Contest(compared), tested_claims(compared)
    axes = axes_of(contest)
    sentences = [*reproduction_sentences(cells), *map(headline.of_axis, axes)]
    if axes:
        sentences.insert(0, base_sentence(contest))
    if contest.board:
        sentences += headline.of_board(contest)
    if not task:
        sentences[:0] = [" ".join(newcomer.sentences()) for newcomer in newcomers(contest)]
    tables = written
    if task:
        where = f"{scope(compared.recipe, compared.setting)}, {task}"
        tables = [leaderboard_table(contest, cells, where)] if contest.board else []
        tables += [axis_table(axis, cells, where) for axis in axes]
        if claims:
            tables.append(claims_table(claims, cells, where, ""))
    leaderboard = tables[0] if contest.board else None
    further = [table for table in tables if table is not leaderboard]
    return Answer(task, [*sentences, *headline.of_claims(claims)], leaderboard, further, boards(contest))


def _view(study: Study, trials: pd.DataFrame, tables: list[Table], palette: Palette) -> View:
    recipe, setting, cells = trials.recipe.iloc[0], trials.setting.iloc[0], summarize(trials)
    own = [table for table in tables if (table.recipe, table.setting) == (recipe, setting)]
    written = [table for kind in ANSWERING for table in own if table.name.startswith(f"{kind}-")]
    answers = []
    for compared in scopes(trials):
        answers.append(_answer("", compared, cells, written))
        if cells.task.nunique() > 1:
            answers += [_answer(task, compared.on(task), cells[cells.task == task], []) for task in compared.tasks]
    sentences = [(cell.task, cell.arm, headline.of_cell(cell)) for _, cell in cells.iterrows()]
    return View(
        recipe, setting, scope(recipe, setting), answers, chart_data(trials, study.curves(trials), palette), sentences
    )


def views(study: Study, tables: list[Table]) -> list[View]:
    """That with the most trials first."""
    trials = studied(study.trials)
    groups = [group for _, group in trials.groupby(["recipe", "setting"], sort=False)]
    return [_view(study, group, tables, Palette(trials)) for group in sorted(groups, key=len, reverse=True)]
