"""Tables of mean errors. `cells` is always a frame from `summarize`, of one recipe."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from analysis.naming.filenames import file_name
from analysis.naming.labels import scope
from analysis.naming.names import option_text
from analysis.naming.settings import sort_key
from analysis.statistics.grids import ablation_of
from analysis.statistics.leaderboard import Leaderboard
from analysis.statistics.summary import summarize
from analysis.tables.means import (
    NOT_RUN,
    error_heading,
    error_sentence,
    mean_entries,
    means_data,
    means_notes,
    seconds_notes,
    seed_counts,
    shortfall_notes,
    with_comparable_seconds,
)
from analysis.tables.notation import DASH, plain, scientific
from analysis.tables.settings_in_words import key_in_words, setting_names, value_in_words
from analysis.tables.table import Table, Text, entries, group_starts
from sweeps.verdict.wording import listed

_CONSTANT_DIGITS = 5
_IDENTIFIED = "identified."
Labels = tuple[str, ...]


def _by_problem(name: str, title: str, cells: pd.DataFrame, headings: Labels, labels: Mapping[str, Labels]) -> Table:
    """Return a table of the cells' errors, with a column for each problem.

    `labels` has the first entries of each cell's row, by the cell's id and in the rows' order. They stand under the
    `headings`.
    """
    means = mean_entries(cells, "error", partial(scientific, digits=2))
    problem_of = dict(zip(cells.cell_id, cells.task, strict=True))
    problems = list(cells.task.unique())
    by_row: dict[Labels, dict[str, Text]] = {}
    for cell_id, row in labels.items():
        by_row.setdefault(row, {})[problem_of[cell_id]] = means[cell_id]
    rows = []
    for row, found in by_row.items():
        rows.append(entries(*row) + [found.get(problem, NOT_RUN) for problem in problems])
    notes = [error_sentence(cells), *means_notes(cells)]
    if any(entry.bold for entry in means.values()):
        notes.insert(1, "The lowest mean on each problem is bold.")
    data = means_data(cells, "error", "l2re", "mae")
    return Table(name, title, [*headings, *problems], rows, data, notes, labels=len(headings))


def main_table(cells: pd.DataFrame, board: Leaderboard) -> Table:
    """Return mean ± deviation over the finished seeds, with a row for each contender and a column for each problem.

    The rows are in the order of the leaderboard. The names of the user's own contenders are bold.
    """
    places = {standing.name: standing.index for standing in board.standings}
    in_order = sorted(cells.itertuples(), key=lambda cell: places.get(cell.arm, len(places)))
    title = f"The errors on each problem, {board.where}"
    table = _by_problem("main", title, cells, ("Method",), {cell.cell_id: (cell.arm,) for cell in in_order})
    own = {standing.name for standing in board.own}
    rows = [[Text(row[0].text, row[0].text in own), *row[1:]] for row in table.rows]
    notes = list(table.notes)
    if board.leader:
        notes.insert(1, "The rows are in the order of the ranking, which uses geometric means.")
    return replace(table, rows=rows, notes=notes, mention="gives the errors on each problem")


def by_setting_table(cells: pd.DataFrame) -> Table:
    """Return the errors of a recipe that ran with several settings."""
    labels = dict(zip(cells.cell_id, zip(setting_names(cells), cells.arm, strict=True), strict=True))
    title = f"The errors under each setting, recipe {cells.recipe.iloc[0]}"
    table = _by_problem("by-setting", title, cells, ("Setting", "Method"), labels)
    starts = group_starts([row[0].text for row in table.rows]) if cells.arm.nunique() > 1 else frozenset()
    return replace(table, group_starts=starts, mention="gives the errors under each setting")


def ablation_tables(cells: pd.DataFrame, where: str) -> Iterator[Table]:
    """Yield a table for each method that ran with one of its switches both on and off, in one setting."""
    for method, of_method in cells.groupby("method", sort=False):
        ablation = ablation_of(of_method)
        if not ablation:
            continue
        in_order = sorted(ablation.values.items(), key=lambda item: [sort_key(value) for value in item[1]])
        labels = {cell_id: tuple(map(value_in_words, values)) for cell_id, values in in_order}
        headings = tuple(map(key_in_words, ablation.keys))
        name = of_method.method_name.iloc[0]
        shown = of_method[of_method.cell_id.isin(labels)]
        table = _by_problem(file_name("ablation", method), f"Ablation of {name}, {where}", shown, headings, labels)
        held = [option_text(key, value) for key, value in ablation.held.items()]
        notes = [f"All rows have {listed(held)}."] if held else []
        yield replace(table, notes=[*table.notes, *notes], mention=f"is an ablation of {name}")


def coefficients_tables(cells: pd.DataFrame, where: str) -> Iterator[Table]:
    """Yield a table of the identified constants for each inverse problem, in one setting."""
    means = [column for column in cells if column.startswith(_IDENTIFIED) and column.endswith("_mean")]
    for problem, of_problem in cells[cells[means].notna().any(axis=1)].groupby("task", sort=False):
        columns: dict[str, dict[str, Text]] = {}
        metrics = []
        for column in of_problem[means].dropna(axis=1, how="all"):
            name = column.removeprefix(_IDENTIFIED).removesuffix("_mean")
            notation = partial(scientific, digits=_CONSTANT_DIGITS)
            columns[name] = mean_entries(of_problem, f"identified.{name}", notation, lowest_is_best=False)
            metrics.append(f"identified.{name}")
            if f"identified_error.{name}_mean" in of_problem.dropna(axis=1, how="all"):
                columns[f"Relative error of {name}"] = mean_entries(of_problem, f"identified_error.{name}")
                metrics.append(f"identified_error.{name}")
        rows = []
        for cell in of_problem.itertuples():
            rows.append([Text(cell.arm), *(column[cell.cell_id] for column in columns.values())])
        yield Table(
            file_name("coefficients", of_problem.problem.iloc[0]),
            f"The constants identified on {problem}, {where}",
            ["Method", *columns],
            rows,
            means_data(of_problem, *metrics),
            means_notes(of_problem),
        )


def _worst_fields(cells: pd.DataFrame) -> Sequence[str]:
    """Return each cell's field with the largest mean error, or "" where the problem has only one."""
    fields = cells.filter(regex=r"^l2re\..*_mean$").dropna(how="all")
    if fields.empty:
        return [""] * len(cells)
    worst = fields.idxmax(axis=1).str.removeprefix("l2re.").str.removesuffix("_mean")
    return list(worst.reindex(cells.index, fill_value=""))


def accuracy_and_cost_table(cells: pd.DataFrame, trials: pd.DataFrame) -> Table:
    """Return a row for each cell of a recipe, with its error beside its cost. Columns that say nothing are left out."""
    cells = with_comparable_seconds(cells)
    has_settings = cells.setting.nunique() > 1
    errors = mean_entries(cells, "error", lowest_is_best=False)
    columns = {
        "Problem": list(cells.task),
        "Setting": list(cells.setting) if has_settings else [],
        "Method": list(cells.arm),
        error_heading(cells): [errors[cell_id].text for cell_id in cells.cell_id],
        "Median": [scientific(median) for median in cells.error_median],
        "Worst field": _worst_fields(cells),
        "MAE": [scientific(mae) for mae in cells.mae_mean],
        "Seconds": [plain(seconds) for seconds in cells.seconds_mean],
        "Seeds": [str(count) for count in seed_counts(cells)],
    }
    for count in ("diverged", "failed", "missing", "outdated", "not_converged"):
        columns[count.replace("_", " ").capitalize()] = [str(number or "") for number in cells[count]]
    columns = {heading: texts for heading, texts in columns.items() if set(texts) - {"", DASH}}
    where = scope(cells.recipe.iloc[0], "" if has_settings else cells.setting.iloc[0])
    return Table(
        "accuracy-and-cost",
        f"Mean ± standard deviation over the seeds, {where}",
        list(columns),
        [entries(*texts) for texts in zip(*columns.values(), strict=True)],
        cells.drop(columns="setup").dropna(axis=1, how="all"),
        [error_sentence(cells), *shortfall_notes(cells), *seconds_notes(trials)],
        labels=3 if has_settings else 2,
    )


def accuracy_and_cost_tables(trials: pd.DataFrame) -> Iterator[Table]:
    """Yield the `accuracy_and_cost_table` of each recipe. A sweep ends with these."""
    for recipe, cells in summarize(trials).groupby("recipe"):
        yield accuracy_and_cost_table(cells, trials[trials.recipe == recipe])
