"""The page's views: one for each recipe and setting, with its answers for all problems and for each alone."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from analysis.figures.style import Palette
from analysis.loading.study import Study
from analysis.loading.whole_study import studied
from analysis.naming.labels import scope
from analysis.reporting import headline
from analysis.reporting.charts import chart_data
from analysis.reporting.selections import boards_by_seeds
from analysis.statistics.claims import claims_of
from analysis.statistics.leaderboard import Contest
from analysis.statistics.pairs import Scope, scopes
from analysis.statistics.summary import summarize
from analysis.tables.answers import claims_table, leaderboard_table
from analysis.tables.table import Table


@dataclass(frozen=True)
class Answer:
    """What the first screen says of some problems, with all the methods."""

    task: str
    """Empty for all problems."""
    sentences: list[str]
    leaderboard: Table | None
    claims: Table | None
    selections: dict[str, Any]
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


def _answer(task: str, compared: Scope, cells: pd.DataFrame, written: dict[str, Table]) -> Answer:
    """`written` holds the tables that have files, by kind. They are those of all problems."""
    contest, claims = Contest(compared), claims_of([compared])
    where = scope(compared.recipe, compared.setting) + (f", {task}" if task else "")
    made = {}
    if contest.board:
        made["leaderboard"] = leaderboard_table(contest, cells, where)
    if len(claims):
        made["claims"] = claims_table(claims, cells, where, "")
    tables = {kind: written.get(kind) or replace(table, name="") for kind, table in made.items()}
    sentences = [*(headline.of_board(contest) if contest.board else []), *headline.of_claims(claims)]
    seeds = {arm: sorted(complete) for arm, complete in contest.seeds_of.items()}
    selections = {"seeds": seeds, "boards": boards_by_seeds(contest)}
    return Answer(task, sentences, tables.get("leaderboard"), tables.get("claims"), selections)


def _view(study: Study, trials: pd.DataFrame, tables: list[Table], palette: Palette) -> View:
    recipe, setting, cells = trials.recipe.iloc[0], trials.setting.iloc[0], summarize(trials)
    written = {
        table.name.partition("-")[0]: table for table in tables if (table.recipe, table.setting) == (recipe, setting)
    }
    answers = []
    for compared in scopes(trials):
        answers.append(_answer("", compared, cells, written))
        if cells.task.nunique() > 1:
            answers += [_answer(task, compared.on(task), cells[cells.task == task], {}) for task in compared.tasks]
    sentences = [(cell.task, cell.arm, headline.of_cell(cell)) for _, cell in cells.iterrows()]
    return View(
        recipe, setting, scope(recipe, setting), answers, chart_data(trials, study.finished_curves, palette), sentences
    )


def views(study: Study, tables: list[Table]) -> list[View]:
    """That with the most trials first."""
    trials = studied(study.trials)
    groups = [group for _, group in trials.groupby(["recipe", "setting"], sort=False)]
    return [_view(study, group, tables, Palette(trials)) for group in sorted(groups, key=len, reverse=True)]
