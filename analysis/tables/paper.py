"""The paper's four tables in its own layout: grouped rows, and per cent to three decimals."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from analysis.naming.earlier import METHOD_NAMES, PROBLEM_NAMES, has_own_alpha, ordered_arms
from analysis.naming.labels import STATISTICS
from analysis.naming.names import with_details
from analysis.naming.settings import changed_options, spelled
from analysis.tables.entries import BOLD_NOTE, cell_entry, figures_data, first_where, shortfalls
from analysis.tables.notation import per_cent
from analysis.tables.published_figures import CAVITY_CAVEAT, PAPER_TABLES, SOURCE, beside_published, published_cells
from analysis.tables.table import Entry, Table, shortfalls_note
from sweeps.verdict.claims import ABLATIONS
from sweeps.verdict.wording import listed, span_of

_FIGURES = {"l2re": "L2RE (%)", "mae": "MAE (%)"}
_HEADINGS = {
    "klein_gordon": "Klein-Gordon equation",
    "wave": "Wave equation",
    "helmholtz": "Helmholtz equation",
    "allen_cahn": "Allen-Cahn equation",
    "burgers_inverse": "Burgers equation (inverse)",
    "cavity": "Lid-driven cavity",
}
_ENTRIES = "Entries are the mean ± standard deviation over seeds"
_FELL_SHORT = "†"
_NOT_CONVERGED = "‡"


@dataclass(frozen=True)
class Line:
    """A row of a table. Those that are not the paper's name an `arm`."""

    labels: tuple[str, ...]
    group: str
    """A line is drawn between groups."""
    method: str = ""
    statistic: str | None = None
    alpha: float | None = None
    arm: str = ""

    def matches(self, cells: pd.DataFrame) -> pd.DataFrame:
        fits = cells.method == self.method
        if self.statistic:
            fits &= cells.statistic == self.statistic
        return cells[fits & (cells.alpha == self.alpha)] if self.alpha else cells[fits]

    def cell(self, cells: pd.DataFrame) -> pd.Series | None:
        """Among one problem's cells. Of several forms of its method, it takes the recipe's own, or none."""
        if self.arm:
            return first_where(cells, "arm", self.arm)
        forms = self.matches(cells)
        if len(forms) > 1:
            forms = forms[forms.variant == "{}"]
        if len(forms) > 1:
            published = self.matches(published_cells())
            forms = forms[forms.alpha.isin(published.alpha[published.problem.isin(cells.problem)])]
        return forms.iloc[0] if len(forms) == 1 else None


@dataclass(frozen=True)
class Layout:
    name: str
    caption: str
    problems: tuple[str, ...]
    headings: tuple[str, ...]
    """Of the columns of labels."""
    lines: tuple[Line, ...]
    takes_other_methods: bool = False


def _by_statistic(method: str) -> list[Line]:
    return [Line((METHOD_NAMES[method], statistic), method, method, statistic) for statistic in STATISTICS]


_NINE_METHODS = (
    Line(("Equal weighting", ""), "equal", "equal"),
    Line(("Uncertainty weighting", ""), "learned", "uncertainty"),
    Line(("SA-PINN", ""), "learned", "self_adaptive"),
    *_by_statistic("gw"),
    *_by_statistic("db"),
)
LAYOUTS = (
    Layout(
        "table-1",
        "Errors of the weighting methods on the Klein-Gordon, wave and Helmholtz equations",
        ("klein_gordon", "wave", "helmholtz"),
        ("Method", "Statistic"),
        _NINE_METHODS,
        takes_other_methods=True,
    ),
    Layout(
        "table-2",
        "Ablation of DB-PINN's dual balancing on the Klein-Gordon equation",
        ("klein_gordon",),
        ("Method", "Statistic"),
        (*_by_statistic("db_no_balance"), *_by_statistic("db_avg")),
    ),
    Layout(
        "table-3",
        "Ablation of DB-PINN's weight update on the Klein-Gordon equation, with an exponential moving average (EMA) "
        "in place of the running mean",
        ("klein_gordon",),
        ("Method", "α", "Statistic"),
        tuple(
            Line((METHOD_NAMES["db_ema"], str(alpha), statistic), str(alpha), "db_ema", statistic, alpha)
            for alpha in (0.5, 0.2, 0.01)
            for statistic in STATISTICS
        ),
    ),
    Layout(
        "supplement",
        "Errors of the weighting methods on the Allen-Cahn equation, the inverse Burgers problem and the "
        "lid-driven cavity",
        ("allen_cahn", "burgers_inverse", "cavity"),
        ("Method", "Statistic"),
        _NINE_METHODS,
        takes_other_methods=True,
    ),
)


def _own_options(cell: Any) -> str:
    """What its row's labels do not say. Empty if that is nothing."""
    options = changed_options(cell)
    if has_own_alpha(cell) and cell.method != "db_ema":
        options = {"α": cell.alpha} | options
    name = with_details(cell.method_name, [cell.statistic] if pd.notna(cell.statistic) else [])
    return f"{name} ran with {spelled(options)}." if options else ""


class _Filled:
    """A layout with the cells of one recipe and setting in their places."""

    def __init__(self, layout: Layout, cells: pd.DataFrame) -> None:
        self.layout, self.lines = layout, list(layout.lines)
        self._by_problem = {problem: cells[cells.problem == problem] for problem in layout.problems}
        if layout.takes_other_methods:
            others = cells[cells.problem.isin(layout.problems) & ~cells.method.isin(ABLATIONS)]
            others = others[~others.cell_id.isin([cell.cell_id for cell in self._placed()])]
            self.lines += [Line((arm, ""), "others", arm=arm) for arm in ordered_arms(others)]
        self.cells = cells[cells.cell_id.isin([cell.cell_id for cell in self._placed()])]

    def cell(self, line: Line, problem: str) -> pd.Series | None:
        cell = line.cell(self._by_problem[problem])
        has_paper_line = line.arm and cell is not None and self._is_on_a_paper_line(cell)
        return None if has_paper_line else cell

    def _is_on_a_paper_line(self, cell: pd.Series) -> bool:
        placed = (line.cell(self._by_problem[cell.problem]) for line in self.layout.lines)
        return any(other is not None and other.cell_id == cell.cell_id for other in placed)

    def _placed(self) -> list[pd.Series]:
        found = (self.cell(line, problem) for line in self.lines for problem in self.layout.problems)
        return [cell for cell in found if cell is not None]

    def entry(self, line: Line, problem: str, figure: str) -> Entry:
        cell = self.cell(line, problem)
        mark = ""
        if cell is not None and shortfalls(cell):
            mark += _FELL_SHORT
        if cell is not None and cell.not_converged:
            mark += _NOT_CONVERGED
        return cell_entry(cell, figure, self.cells[self.cells.problem == problem], per_cent, mark)

    def notes(self, scope: str) -> list[str]:
        cells = self.cells
        seeds = [f"{task} {span_of(counts)}" for task, counts in cells.groupby("task", sort=False).finished]
        notes = [BOLD_NOTE, f"Trained with the {scope}. Finished seeds: {', '.join(seeds)}. {shortfalls_note(cells)}"]
        if len(cells) < len(self.lines) * len(self.layout.problems):
            notes.append("A dash marks a cell that has not run.")
        short = [f"{c.arm} on {c.task}, {listed(shortfalls(c))}" for _, c in cells.iterrows() if shortfalls(c)]
        if short:
            notes.append(f"{_FELL_SHORT} Over the finished trials only: {'; '.join(short)}.")
        stuck = [f"{c.not_converged} of {c.arm} on {c.task}" for c in cells.itertuples() if c.not_converged]
        if stuck:
            notes.append(f"{_NOT_CONVERGED} With trials that did not converge: {'; '.join(stuck)}.")
        on_paper_lines = cells[~cells.arm.isin([line.arm for line in self.lines])]
        notes += dict.fromkeys(filter(None, map(_own_options, on_paper_lines.itertuples())))
        if (cells.problem == "cavity").any():
            notes.append(CAVITY_CAVEAT)
        return notes


def _rules(lines: list[Line], first_column: int = 0) -> dict[int, int]:
    """Between two groups of one method, the line leaves the method's name free."""
    return {
        row: first_column + int(above.labels[0] == line.labels[0])
        for row, (above, line) in enumerate(pairwise(lines), 1)
        if above.group != line.group
    }


def _ours(filled: _Filled, scope: str) -> Table:
    layout = filled.layout
    rows = [
        [*map(Entry, line.labels), *(filled.entry(line, p, figure) for p in layout.problems for figure in _FIGURES)]
        for line in filled.lines
    ]
    spans = [("", len(layout.headings)), *((_HEADINGS[problem], len(_FIGURES)) for problem in layout.problems)]
    return Table(
        layout.name,
        f"{layout.caption}, laid out as the paper's {PAPER_TABLES[layout.name]}. {_ENTRIES}",
        [*layout.headings, *(heading for _ in layout.problems for heading in _FIGURES.values())],
        rows,
        figures_data(filled.cells, *_FIGURES),
        filled.notes(scope),
        spans if len(layout.problems) > 1 else [],
        labels=len(layout.headings),
        rules=_rules(filled.lines),
    )


def _beside_published(filled: _Filled, scope: str) -> Table:
    """A block of rows for each problem, since twelve columns of figures would not fit a page."""
    layout, published = filled.layout, published_cells()
    names_problems = len(layout.problems) > 1
    rows: list[list[Entry]] = []
    rules: dict[int, int] = {}
    for problem in layout.problems:
        task = PROBLEM_NAMES[problem]
        rules |= {len(rows): 0} if rows else {}
        rules |= {len(rows) + row: column for row, column in _rules(list(layout.lines), names_problems).items()}
        for line in layout.lines:
            theirs = line.matches(published[published.problem == problem]).iloc[0]
            row = [Entry(label) for label in ((task, *line.labels) if names_problems else line.labels)]
            for figure in _FIGURES:
                row.append(filled.entry(line, problem, figure))
                row.append(Entry(per_cent(theirs[f"published_{figure}_mean"], theirs[f"published_{figure}_std"])))
            rows.append(row)
    headings = ("Problem", *layout.headings) if names_problems else layout.headings
    return Table(
        layout.name,
        f"The paper's {PAPER_TABLES[layout.name]}, ours beside the published. {layout.caption}. {_ENTRIES}",
        [*headings, "Ours", "Published", "Ours", "Published"],
        rows,
        figures_data(filled.cells, "l2re", "published_l2re", "mae", "published_mae"),
        [SOURCE, *filled.notes(scope)],
        [("", len(headings)), *((heading, 2) for heading in _FIGURES.values())],
        labels=len(headings),
        rules=rules,
    )


def paper_tables(cells: pd.DataFrame, scope: str) -> Iterator[Table]:
    """For the cells of one recipe and setting: each of the paper's tables that has any of them."""
    for layout in LAYOUTS:
        if len((filled := _Filled(layout, cells)).cells):
            yield _ours(filled, scope)


def paper_tables_beside_published(cells: pd.DataFrame, scope: str) -> Iterator[Table]:
    reproduced = beside_published(cells)
    for layout in LAYOUTS:
        if len((filled := _Filled(layout, reproduced)).cells):
            yield _beside_published(filled, scope)
