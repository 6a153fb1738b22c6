"""The DB-PINN paper's four tables in its own layout, in per cent to three decimals.

Their rows and problems are those of published.csv. `cells` is a frame from `summarize`, of one setting of the recipe
`paper`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from analysis.naming.labels import scope
from analysis.naming.names import option_text, printed_name, with_details
from analysis.naming.settings import design_of, own_options
from analysis.tables.means import NOT_RUN, mean_entries, means_data, means_notes
from analysis.tables.notation import per_cent
from analysis.tables.published import CAVITY_CAVEAT, CELL_KEYS, PAPER_TABLES, SOURCE, in_the_paper, published_cells
from analysis.tables.table import Span, Table, Text, entries, group_starts
from sweeps.verdict.claims import ABLATIONS

_SUBJECTS = {
    "table 1": "the weighting methods on the Klein-Gordon, wave and Helmholtz equations",
    "table 2": "DB-PINN without its balancing, on the Klein-Gordon equation",
    "table 3": "DB-PINN with an exponential moving average (EMA) of its weights, on the Klein-Gordon equation",
    "supplement table 2": "the weighting methods on Allen-Cahn, the inverse Burgers problem and the cavity",
}


class _Row(NamedTuple):
    """The labels of a row."""

    method: str
    statistic: str


_Pairs = dict[_Row, dict[str, list[Text]]]
"""The two entries of each row and problem."""


def _row_of(cell: Any) -> _Row:
    """Return the row of a cell that the paper has. Only its Table 3 has a row for each α."""
    name = printed_name("method", cell.method)
    if cell.method == "db_ema":
        name += f", {option_text('alpha', cell.alpha)}"
    return _Row(name, cell.statistic if pd.notna(cell.statistic) else "")


def _further_row(cell: Any) -> _Row:
    """Return the row of a contender that the paper lacks. It names all that sets it apart from the paper's."""
    options = [option_text(key, value) for key, value in own_options(cell).items()]
    return _Row(cell.arm if design_of(cell) else with_details(cell.method_name, options), "")


def _table(
    source: str, theirs: pd.DataFrame, cells: pd.DataFrame, headings: list[str], pairs: _Pairs, title: str
) -> Table:
    """Return a table in the layout of the paper's `source`, with two columns under the `headings` for each problem.

    `theirs` are its published cells, and `cells` those of ours that it shows.
    """
    problems = list(theirs.problem.unique())
    rows = []
    for labels, by_problem in pairs.items():
        row = entries(*labels)
        for problem in problems:
            row += by_problem.get(problem, [NOT_RUN, NOT_RUN])
        rows.append(row)
    notes = means_notes(cells)
    if any(NOT_RUN in row for row in rows):
        notes.append("A dash marks a cell that has not run.")
    if cells.not_converged.any():
        notes.append(f"Of these trials, {cells.not_converged.sum()} did not converge.")
    if (cells.problem == "cavity").any():
        notes.append(CAVITY_CAVEAT)
    return Table(
        "supplement" if source.startswith("supplement") else source.replace(" ", "-"),
        title,
        ["Method", "Statistic", *headings * len(problems)],
        rows,
        means_data(cells, "l2re", "mae"),
        notes,
        [Span("", 2), *(Span(printed_name("problem", problem), 2) for problem in problems)],
        labels=2,
        group_starts=group_starts([row.method if row.statistic else "" for row in pairs]),
    )


def _ours(source: str, theirs: pd.DataFrame, ours: pd.DataFrame, others: pd.DataFrame) -> Table:
    """Return one of the paper's tables with our errors. The `others`, which it lacks, get rows at its end."""
    cells = pd.concat([ours, others], ignore_index=True)
    l2re, mae = mean_entries(cells, "l2re", per_cent), mean_entries(cells, "mae", per_cent)
    pairs: _Pairs = {_row_of(cell): {} for cell in theirs.itertuples()}
    for cell in ours.itertuples():
        pairs[_row_of(cell)][cell.problem] = [l2re[cell.cell_id], mae[cell.cell_id]]
    for cell in others.itertuples():
        pairs.setdefault(_further_row(cell), {})[cell.problem] = [l2re[cell.cell_id], mae[cell.cell_id]]
    where = scope("paper", cells.setting.iloc[0])
    title = f"Errors of {_SUBJECTS[source]}, as in the paper's {PAPER_TABLES[source]}, {where}"
    table = _table(source, theirs, cells, ["L2RE (%)", "MAE (%)"], pairs, title)
    return replace(table, mention=f"repeats the paper's {PAPER_TABLES[source]}")


def _beside_published(source: str, theirs: pd.DataFrame, ours: pd.DataFrame) -> Table:
    """Return one of the paper's tables with our L2RE beside the published one. Its CSV file also has the MAE."""
    l2re = mean_entries(ours, "l2re", per_cent, lowest_is_best=False)
    pairs: _Pairs = {}
    for cell in theirs.merge(ours[[*CELL_KEYS, "cell_id"]], how="left", on=CELL_KEYS).itertuples():
        published = Text(per_cent(cell.published_l2re_mean, cell.published_l2re_std))
        pairs.setdefault(_row_of(cell), {})[cell.problem] = [l2re.get(cell.cell_id, NOT_RUN), published]
    title = f"L2RE in per cent of {_SUBJECTS[source]}: ours beside the paper's {PAPER_TABLES[source]}"
    table = _table(source, theirs, ours, ["Ours", "Published"], pairs, title)
    data = means_data(ours, "l2re", "published_l2re", "mae", "published_mae")
    return replace(table, name=f"{table.name}-published", data=data, notes=[SOURCE, *table.notes])


def paper_tables(cells: pd.DataFrame) -> Iterator[Table]:
    """Yield each of the paper's tables that some cell fills and, if the recipe is unchanged, its published variant."""
    placed = in_the_paper(cells)
    unplaced = cells[~cells.cell_id.isin(placed.cell_id) & ~cells.method.isin(ABLATIONS)]
    for source, theirs in published_cells().groupby("source", sort=False):
        ours = placed[placed.source == source]
        others = unplaced[unplaced.problem.isin(theirs.problem)]
        if theirs.method.isin(ABLATIONS).any():  # A table of ablations takes no further rows.
            others = others.iloc[:0]
        if len(ours) or len(others):
            yield _ours(source, theirs, ours, others)
        if len(ours) and (ours.changes == "{}").all():
            yield _beside_published(source, theirs, ours)
