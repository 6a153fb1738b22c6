"""A table whose rows, columns and number format the user chooses."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from analysis.loading.frames import load
from analysis.loading.study import Sources
from analysis.naming.settings import is_number, sort_key, value_text
from analysis.statistics.summary import summarize
from analysis.tables.formats import FORMATS
from analysis.tables.latex import to_latex
from analysis.tables.means import (
    NOT_RUN,
    error_heading,
    error_sentence,
    mean_entries,
    means_data,
    means_notes,
    seconds_notes,
    with_comparable_seconds,
)
from analysis.tables.notation import DASH, Notation, per_cent, plain, scientific
from analysis.tables.table import Span, Table, entries, group_starts
from dbpinn_core.support.errors import InputError, unknown_name
from sweeps.record.columns import decoded

_NOTATIONS: dict[str, Notation] = {"scientific": scientific, "plain": plain, "percent": per_cent}
_SUFFIXES = {"latex": "tex", "markdown": "md", "csv": "csv"}
_HEADINGS = {"arm": "Method", "task": "Problem", "alpha": "α", "l2re": "L2RE", "mae": "MAE"}
_PRINTED_COLUMNS = {"problem": "task", "method": "method_name"}
Labels = tuple[str, ...]
"""Of a row or a column."""


def _as_list(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _heading(key: str) -> str:
    return _HEADINGS.get(key) or key[:1].upper() + key[1:]


def _notation(number_format: str) -> Notation:
    """Return the notation of this name, or else that of a format such as ".3f"."""
    if number_format in _NOTATIONS:
        return _NOTATIONS[number_format]
    try:
        format(1.0, number_format)
    except ValueError:
        raise InputError(f"{unknown_name('number format', number_format, _NOTATIONS)} Or one such as '.3f'.") from None

    def formatted(mean: float, deviation: float) -> str:
        texts = [format(value, number_format) for value in (mean, deviation) if not math.isnan(value)]
        return " ± ".join(texts) or DASH

    return formatted


def _refuse_unknown(kind: str, asked: Iterable[str], known: list[str]) -> None:
    for name in asked:
        if name not in known:
            raise InputError(unknown_name(kind, name, known))


def _labels(trial: pd.Series, keys: Sequence[str]) -> Labels:
    """Return the trial's value of each key as it is printed, or "" where it has none."""
    labels = []
    for key in keys:
        value = trial.get(_PRINTED_COLUMNS.get(key, f"setting.{key}"), trial[key])
        if pd.isna(value):
            labels.append("")
        else:
            labels.append(value_text(value) if isinstance(value, float) else str(value))
    return tuple(labels)


def _in_order(labels: Iterable[Labels]) -> list[Labels]:
    """Return the distinct labels, with numbers by size, and words as they first come."""
    distinct = list(dict.fromkeys(labels))
    orders = [list(dict.fromkeys(texts)) for texts in zip(*distinct, strict=True)]
    for texts in orders:
        if all(is_number(decoded(text)) for text in texts if text):
            texts.sort(key=lambda text: sort_key(decoded(text) if text else None))
    return sorted(distinct, key=lambda line: [texts.index(text) for texts, text in zip(orders, line, strict=True)])


def _placed(trials: pd.DataFrame, rows: list[str], columns: list[str]) -> dict[tuple[Labels, Labels], str]:
    """Return each cell's id by the labels of its row and its column. Two cells in one place are refused."""
    placed: dict[tuple[Labels, Labels], pd.Series] = {}
    for _, cell in trials.drop_duplicates("cell_id").iterrows():
        down, across = _labels(cell, rows), _labels(cell, columns)
        other = placed.setdefault((down, across), cell)
        if other is not cell:
            differing = [key for key in ("problem", "setting", "arm") if other[key] != cell[key]] or ["task"]
            raise InputError(
                f"the entry {', '.join(filter(None, down + across))} would mix trials that differ in more than their "
                f"seed. Add '{differing[0]}' to the rows or the columns, or choose one with `only`."
            )
    return {place: cell.cell_id for place, cell in placed.items()}


def _custom_table(
    trials: pd.DataFrame, rows: list[str], columns: list[str], metrics: list[str], number_format: str, title: str
) -> Table:
    """Return the table that `table` writes. Each of its columns of trials has a column for every metric."""
    notation = _notation(number_format)
    cells = with_comparable_seconds(summarize(trials))
    if cells.recipe.nunique() > 1:
        raise InputError(f"no table mixes recipes. Choose one with only={{'recipe': '{cells.recipe.iloc[0]}'}}.")
    _refuse_unknown("key", rows + columns, list(trials.columns))
    _refuse_unknown("figure", metrics, [column.removesuffix("_std") for column in cells if column.endswith("_std")])

    placed = _placed(trials[trials.cell_id.isin(cells.cell_id)], rows, columns)
    row_labels = _in_order(down for down, _ in placed)
    column_labels = _in_order(across for _, across in placed)
    # A constant is not better for being lower.
    means = [mean_entries(cells, metric, notation, not metric.startswith("identified.")) for metric in metrics]
    body = [entries(*down) for down in row_labels]
    header = [_heading(key) for key in rows]
    spans = [Span("", len(rows))]
    unit = " (%)" if number_format == "percent" else ""
    for across in column_labels:
        cell_ids = [placed.get((down, across), "") for down in row_labels]
        for metric, of_metric in zip(metrics, means, strict=True):
            heading = error_heading(cells[cells.cell_id.isin(cell_ids)]) if metric == "error" else _heading(metric)
            header.append(heading + unit)
            for row, cell_id in zip(body, cell_ids, strict=True):
                row.append(of_metric.get(cell_id, NOT_RUN))
        spans.append(Span(", ".join(filter(None, across)), len(metrics)))

    notes = means_notes(cells)
    if "error" in metrics:
        notes.insert(0, error_sentence(cells))
    if "seconds" in metrics:
        notes += seconds_notes(trials)
    starts = group_starts([down[0] for down in row_labels]) if len(rows) > 1 else frozenset()
    return Table("custom", title, header, body, means_data(cells, *metrics), notes, spans, len(rows), starts)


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
    """Make a table of your own from a study. The best contender on each problem is bold.

    Args:
        study: A study's folder, an export, a frame from `load`, or a list of them.
        rows: What tells the rows apart: columns of `load`, such as ["method", "statistic"] or "width". "arm" is the
            contender's printed name.
        columns: The same for the columns.
        figures: The metrics that each column holds: "error", "l2re", "mae", "seconds" or "identified.NAME".
        number_format: "scientific", "plain", "percent" (as in the paper), or a format such as ".3f".
        form: "latex", "markdown" or "csv".
        caption: The table's caption, as plain text.
        only: Keep only the trials that have these values.
        tracking_uri: An MLflow server. A study is then given by its name.
        names: What to call a method or a problem, such as {"tempo": "Tempo (ours)"}.
        label: The table's LaTeX label.
        latex_caption: A caption that is written to LaTeX as it stands, with its formulas and citations.

    Returns:
        The table's text. As LaTeX it needs the package booktabs, and one that is too wide is split into blocks.
    """
    _refuse_unknown("form", [form], list(_SUFFIXES))
    trials = load(study, tracking_uri=tracking_uri, only=only, names=names)
    made = _custom_table(
        trials, _as_list(rows), _as_list(columns), _as_list(figures), number_format, caption.rstrip(".")
    )
    return to_latex(made, label, latex_caption) if form == "latex" else FORMATS[_SUFFIXES[form]](made)
