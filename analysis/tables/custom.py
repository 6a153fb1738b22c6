"""A table whose rows, columns and number format the user chooses."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from analysis.loading.frames import load
from analysis.loading.study import Sources
from analysis.naming.settings import is_number, sort_key, value_text
from analysis.statistics.summary import summarize
from analysis.tables.entries import cell_entry, figures_data, seconds_note
from analysis.tables.formats import FORMATS
from analysis.tables.latex import to_latex
from analysis.tables.notation import DASH, Notation, per_cent, plain, scientific
from analysis.tables.table import Entry, Table, counts_note
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.record.columns import decoded

_NOTATIONS: dict[str, Notation] = {"scientific": scientific, "plain": plain, "percent": per_cent}
_FORMS = {"latex": "tex", "markdown": "md", "csv": "csv"}
_HEADINGS = {"arm": "Method", "task": "Problem", "alpha": "α", "l2re": "L2RE", "mae": "MAE"}
Labels = tuple[str, ...]


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _heading(key: str) -> str:
    return _HEADINGS.get(key) or key[:1].upper() + key[1:]


def _notation(number_format: str) -> Notation:
    if number_format in _NOTATIONS:
        return _NOTATIONS[number_format]
    try:
        format(1.0, number_format)
    except ValueError:
        raise InputError(f"{unknown_name('number format', number_format, _NOTATIONS)} Or one such as '.3f'.") from None
    return lambda *values: " ± ".join(format(v, number_format) for v in values if not math.isnan(v)) or DASH


def _label(trial: pd.Series, key: str) -> str:
    shown = {"problem": "task", "method": "method_name"}.get(key, f"setting.{key}")
    value = trial.get(shown, trial[key])
    if pd.isna(value):
        return ""
    return value_text(value) if isinstance(value, float) else str(value)


def _in_order(labels: list[Labels]) -> list[Labels]:
    """Numbers by size, and words as they first come."""
    columns = [list(dict.fromkeys(column)) for column in zip(*labels, strict=True)]
    for texts in columns:
        if all(is_number(decoded(text)) for text in texts if text):
            texts.sort(key=lambda text: sort_key(decoded(text) if text else None))
    return sorted(labels, key=lambda line: [texts.index(text) for texts, text in zip(columns, line, strict=True)])


def _placed(
    trials: pd.DataFrame, cells: pd.DataFrame, rows: list[str], columns: list[str]
) -> dict[tuple[Labels, Labels], pd.Series]:
    """Each cell by the labels of its row and its column."""
    firsts = trials.drop_duplicates("cell_id").set_index("cell_id")
    placed: dict[tuple[Labels, Labels], pd.Series] = {}
    for _, cell in cells.iterrows():
        down, across = (tuple(_label(firsts.loc[cell.cell_id], key) for key in keys) for keys in (rows, columns))
        if (other := placed.setdefault((down, across), cell)) is not cell:
            differing = [key for key in ("problem", "setting", "arm") if other[key] != cell[key]] or ["task"]
            raise InputError(
                f"the entry {', '.join(filter(None, down + across))} would mix trials that differ in more than their "
                f"seed. Add '{differing[0]}' to the rows or the columns, or choose one with `only`."
            )
    return placed


def table(
    study: Sources,
    *,
    rows: str | Sequence[str] = "arm",
    columns: str | Sequence[str] = "problem",
    figures: str | Sequence[str] = "error",
    number_format: str = "scientific",
    form: str = "latex",
    caption: str = "Mean ± standard deviation over seeds",
    only: Mapping[str, Any] | None = None,
    tracking_uri: str | None = None,
    names: Mapping[str, str] | None = None,
    label: str = "tab:custom",
    latex_caption: str = "",
) -> str:
    """Make a table of your own from a study, and return its text. The best method of each problem is bold.

    Args:
        study: A study's folder, an export, a frame from `load`, or a list of them.
        rows: What tells the rows apart: columns of `load`, such as ["method", "statistic"] or "width". "arm" is a
            method with its options.
        columns: The same for the columns.
        figures: What each column holds: "error", "l2re", "mae", "seconds" or "identified.NAME".
        number_format: "scientific", "plain", "percent" (as in the paper), or a format such as ".3f".
        form: "latex", "markdown" or "csv".
        caption: The table's caption, as plain text.
        only: Keep only the trials that have these values.
        tracking_uri: An MLflow server. A study is then given by its name.
        names: What to call a method or a problem, such as {"tempo": "Tempo (ours)"}.
        label: The table's LaTeX label.
        latex_caption: A caption that is written to LaTeX as it stands, with its formulas and citations.

    Examples:
        >>> print(table("results/quickstart", rows="method", figures=["l2re", "mae"]))  # doctest: +SKIP
    """
    if form not in _FORMS:
        raise InputError(unknown_name("form", form, _FORMS))
    notation, down, across, figures = _notation(number_format), _names(rows), _names(columns), _names(figures)
    trials = load(study, tracking_uri=tracking_uri, only=only, names=names)
    cells = summarize(trials)
    cells = cells.assign(seconds_mean=cells.comparable_seconds_mean, seconds_std=cells.comparable_seconds_std)
    if cells.recipe.nunique() > 1:
        raise InputError(f"no table mixes recipes. Choose one with only={{'recipe': '{cells.recipe.iloc[0]}'}}.")
    known = [column.removesuffix("_std") for column in cells if column.endswith("_std")]
    for kind, asked, allowed in (("key", down + across, list(trials.columns)), ("figure", figures, known)):
        if unknown := [name for name in asked if name not in allowed]:
            raise InputError(unknown_name(kind, unknown[0], allowed))
    placed = _placed(trials, cells, down, across)
    row_labels = _in_order(list(dict.fromkeys(labels for labels, _ in placed)))
    column_labels = _in_order(list(dict.fromkeys(labels for _, labels in placed)))

    def entry(cell: pd.Series | None, figure: str) -> Entry:
        if cell is None or figure.startswith("identified."):  # A coefficient is not better for being lower.
            return cell_entry(cell, figure, notation=notation)
        return cell_entry(cell, figure, cells[cells.context_id == cell.context_id], notation)

    unit = " (%)" if number_format == "percent" else ""
    groups = [number for number, (a, b) in enumerate(pairwise(row_labels), 1) if len(down) > 1 and a[0] != b[0]]
    made = Table(
        "custom",
        caption.rstrip("."),
        [*map(_heading, down), *(_heading(figure) + unit for _ in column_labels for figure in figures)],
        [
            [*map(Entry, labels), *(entry(placed.get((labels, c)), f) for c in column_labels for f in figures)]
            for labels in row_labels
        ],
        figures_data(cells, *figures),
        [counts_note(cells), seconds_note(trials)] if "seconds" in figures else [counts_note(cells)],
        [("", len(down)), *((", ".join(filter(None, labels)), len(figures)) for labels in column_labels)],
        labels=len(down),
        rules=dict.fromkeys(groups, 0),
    )
    return to_latex(made, label, latex_caption) if form == "latex" else FORMATS[_FORMS[form]](made)
