"""Tables of errors: methods against problems, identified coefficients, and along a sweep's own axes."""

import json
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from analysis.loading.study import HELD_OUT, WORST_FIELD
from analysis.naming.earlier import ordered_arms
from analysis.naming.settings import all_settings, spelled
from analysis.tables.entries import cell_entry, figures_data, first_where, means_notes, subject_of
from analysis.tables.notation import DASH, notation_for
from analysis.tables.published_figures import IDENTIFIED, follows_paper
from analysis.tables.table import Entry, Table
from sweeps.verdict.claims import ABLATIONS

_PROBLEMS_A_TABLE = 3
_COEFFICIENT_DIGITS = 6


def _figures_of(rivals: pd.DataFrame) -> dict[str, str]:
    """Those that a problem has, with their headings."""
    metric = rivals.metric.iloc[0]
    if metric == WORST_FIELD:
        return {"error": "Worst field", "mae": "MAE"}
    return {"error": metric} if metric == HELD_OUT else {"error": metric, "mae": "MAE"}


def _by_problem(name: str, title: str, cells: pd.DataFrame) -> Iterator[Table]:
    """Methods down, problems across. Where the seeds are unequal, each problem has a column for their number."""
    tasks = list(cells.task.unique())
    for start in range(0, len(tasks), _PROBLEMS_A_TABLE):
        shown = cells[cells.task.isin(tasks[start : start + _PROBLEMS_A_TABLE])]
        arms = ordered_arms(shown)
        header, spans, rows = ["Method"], [("", 1)], [[Entry(arm)] for arm in arms]
        for task, rivals in shown.groupby("task", sort=False):
            figures, counts_seeds = _figures_of(rivals), rivals.finished.nunique() > 1
            headings = [*figures.values(), "Seeds"] if counts_seeds else list(figures.values())
            header += headings
            spans.append((task, len(headings)))
            for arm, row in zip(arms, rows, strict=True):
                cell = first_where(rivals, "arm", arm)
                row.extend(cell_entry(cell, figure, rivals) for figure in figures)
                if counts_seeds:
                    row.append(Entry(DASH) if cell is None else Entry(str(cell.finished), subject=subject_of(cell)))
        data = figures_data(shown, "error", "mae", "l2re", "l2re_worst")
        yield Table(name, title, header, rows, data, means_notes(shown), spans)


def error_tables(cells: pd.DataFrame, scope: str) -> Iterator[Table]:
    """For the cells of one recipe and setting."""
    yield from _by_problem("main", f"Errors of the weighting methods, {scope}", cells[~cells.method.isin(ABLATIONS)])
    for name, title, methods in (
        ("balancing-ablation", "Ablation of the balancing", ["db_no_balance", "db_avg"]),
        ("ema-ablation", "Ablation of the update rule", ["db_ema"]),
    ):
        ablated = cells.task.isin(cells.task[cells.method.isin(methods)])
        yield from _by_problem(name, f"{title}, {scope}", cells[ablated & cells.method.isin([*methods, "db"])])
    for task, rivals in cells.groupby("task", sort=False):
        yield from _identified(rivals, f"Identified coefficients, {task}, {scope}")


def _identified(cells: pd.DataFrame, title: str) -> Iterator[Table]:
    means = [column for column in cells if column.startswith("identified.") and column.endswith("_mean")]
    unknowns = sorted(c.removeprefix("identified.").removesuffix("_mean") for c in means if cells[c].notna().any())
    if not unknowns:
        return
    header, figures, rows = ["Method"], [], [[Entry(arm)] for arm in cells.arm]
    for name in unknowns:
        value, error = f"identified.{name}", f"identified_error.{name}"
        has_error = f"{error}_mean" in cells and cells[f"{error}_mean"].notna().any()
        header += [name, f"{name} error"] if has_error else [name]
        figures += [value, error] if has_error else [value]
        notation = notation_for(cells[f"{value}_mean"], _COEFFICIENT_DIGITS)
        for row, (_, cell) in zip(rows, cells.iterrows(), strict=True):
            row.append(cell_entry(cell, value, notation=notation))
            if has_error:
                row.append(cell_entry(cell, error, cells))
    reproduces = follows_paper(cells) & (cells.problem == "burgers_inverse")
    if reproduces.any():
        header.append("Published (C1, C2)")
        for row, cell, same in zip(rows, cells.itertuples(), reproduces, strict=True):
            pair = IDENTIFIED.get((cell.method, cell.statistic if pd.notna(cell.statistic) else None))
            row.append(Entry(str(pair) if same and pair else DASH))
    name = f"coefficients-{cells.problem.iloc[0]}"
    yield Table(name, title, header, rows, figures_data(cells, *figures), means_notes(cells))


def _places(cells: pd.DataFrame) -> pd.Series:
    """Each cell's setting. One that changes nothing is given by the recipe's values of what the others change."""
    keys = dict.fromkeys(key for text in cells.changes.unique() for key in json.loads(text))
    places = []
    for cell in cells.itertuples():
        settings = all_settings(cell)
        known = {key: settings[key] for key in keys if key in settings}
        places.append(cell.setting or (f"{spelled(known)} (unchanged)" if known else "unchanged"))
    return pd.Series(places, cells.index)


def along_axes(cells: pd.DataFrame, scope: str) -> Table:
    """For one problem under several settings: whichever of methods and settings are fewer go across."""
    versions = ["".join(task.partition(" [")[1:]) for task in cells.task]
    cells = cells.assign(place=_places(cells) + versions)
    name = f"by-setting-{cells.problem.iloc[0]}"
    title = f"{' or '.join(cells.metric.unique())} by setting, {cells.task.iloc[0].partition(' [')[0]}, {scope}"
    data, notes = figures_data(cells, "error"), means_notes(cells)

    def entry(cell: pd.Series) -> Entry:
        made = cell_entry(cell, "error", cells[cells.context_id == cell.context_id])
        return replace(made, subject=subject_of(cell)._replace(setting=None))

    labels = {"arm": ordered_arms(cells), "place": list(cells.place.unique())}
    if len(cells) < len(labels["arm"]) * len(labels["place"]):  # A grid would have holes.
        listed = [[Entry(cell.place), Entry(cell.arm), entry(cell)] for _, cell in cells.iterrows()]
        return Table(name, title, ["Setting", "Method", cells.metric.iloc[0]], listed, data, notes, labels=2)
    down, across = ("arm", "place") if len(labels["arm"]) > len(labels["place"]) else ("place", "arm")
    entries = {(cell[down], cell[across]): entry(cell) for _, cell in cells.iterrows()}
    rows = [
        [Entry(label), *(entries.get((label, column), Entry(DASH)) for column in labels[across])]
        for label in labels[down]
    ]
    return Table(name, title, ["Method" if down == "arm" else "Setting", *labels[across]], rows, data, notes)
