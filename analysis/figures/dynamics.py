"""The course of training on one problem: a column for each contender, and a row for each thing that was recorded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.figures.scales import Scale, linear_scale, log_scale, tick_text
from analysis.figures.style import (
    LINE_INCHES,
    PAGE_INCHES,
    TALLEST_INCHES,
    Legend,
    Picture,
    add_panel,
    add_text,
    add_title,
    height_of,
    wrapped,
)
from analysis.loading.curves import COSINE, LOSS, WEIGHT, WEIGHTED_GRADIENT, family, logged
from analysis.naming.filenames import file_name
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.patterns import patterns_of
from dbpinn_core.scoring.pictures.canvas import Drawing

_ERROR = "Error"
_COSINE = "Cosine"
_LOGGED = "Logged"
_FAMILIES = {"Loss": LOSS, "Weight": WEIGHT, "Weighted\ngradient": WEIGHTED_GRADIENT, _COSINE: COSINE}
_RESIDUAL = "residual"
_LINE_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#8B4513", "#999933", "#332288")
_MOST_LOGGED = 8
_MOST_PROBLEMS = 15
_LEFT_INCHES = 0.66
_GAP_INCHES = 0.17
_ROW_INCHES = 0.85


@dataclass(frozen=True)
class _Column:
    """A contender's median curves on one problem."""

    standing: Standing
    curves: pd.DataFrame

    def lines(self, row: str) -> pd.DataFrame:
        """Return the curves of one of its panels, each under its name. There are none if it did not record them."""
        if row == _ERROR:
            return self.curves.reindex(columns=["error"]).dropna(axis=1, how="all")
        if row == _LOGGED:
            return logged(self.curves).iloc[:, :_MOST_LOGGED]
        terms = family(self.curves, _FAMILIES[row])
        return terms.drop(columns=_RESIDUAL, errors="ignore") if row == _COSINE else terms


def _scale_of(row: str, panels: Sequence[pd.DataFrame]) -> Scale:
    """Return the vertical axis that the panels of a row share."""
    if row == _COSINE:
        return Scale(-1.1, 1.1, {-1: "-1", 0: "0", 1: "1"})
    values = np.concatenate([panel.to_numpy(float).ravel() for panel in panels])
    values = values[np.isfinite(values)]
    if row == _LOGGED and (values <= 0).any():
        margin = 0.05 * (np.ptp(values) or 1)
        return linear_scale(values.min() - margin, values.max() + margin)
    return log_scale(values, most_ticks=3)


def _line_styles(panels: Mapping[str, Sequence[pd.DataFrame]]) -> dict[str, dict[str, Any]]:
    """Return the style of each term's line, and of each that a method logged. The residual is black."""
    colours = cycle(_LINE_COLOURS)
    styles: dict[str, dict[str, Any]] = {}
    for row, of_row in panels.items():
        if row == _ERROR:
            continue
        for name in pd.concat(of_row).columns:
            if name not in styles:
                colour = "black" if name == _RESIDUAL else next(colours)
                is_dashed = row == _LOGGED or len(styles) > len(_LINE_COLOURS)
                styles[name] = {"color": colour, "linestyle": "--" if is_dashed else "-", "linewidth": 0.8}
    return styles


def _draw_error(axes: Axes, column: _Column) -> None:
    """Draw the median error in a band from the best to the worst seed."""
    curves, colour = column.curves, column.standing.colour
    axes.fill_between(curves.step, curves.error_low, curves.error_high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(curves.step, curves.error, color=colour, linewidth=1.6 if column.standing.is_own else 1.1)


def _figure(columns: Sequence[_Column], headings: Sequence[str], rows: Sequence[str]) -> Drawing:
    """Return a figure with those of the rows that some contender has recorded."""
    panels = {row: [column.lines(row) for column in columns] for row in rows}
    panels = {row: of_row for row, of_row in panels.items() if not all(panel.empty for panel in of_row)}
    styles = _line_styles(panels)
    legend = Legend(styles, PAGE_INCHES)
    pitch_across = (PAGE_INCHES - _LEFT_INCHES) / len(columns)
    titles = [wrapped(heading, 0.92 * pitch_across) for heading in headings]
    top = height_of(titles) + 0.08
    bottom = 2 * LINE_INCHES + legend.height
    pitch_down = max(0.4, min(_ROW_INCHES, (TALLEST_INCHES - top - bottom) / len(panels)))
    figure = Drawing(figsize=(PAGE_INCHES, top + len(panels) * pitch_down + bottom - 0.08))

    for place, (row, of_row) in enumerate(panels.items()):
        scale = _scale_of(row, of_row)
        add_text(figure, 1.1 * LINE_INCHES, top + (place + 0.5) * pitch_down - 0.05, row, rotation=90)
        for number, (column, lines) in enumerate(zip(columns, of_row, strict=True)):
            left = _LEFT_INCHES + number * pitch_across
            axes = add_panel(figure, left, top + place * pitch_down, pitch_across - _GAP_INCHES, pitch_down - 0.1)
            scale.set_y(axes, labelled=number == 0)
            linear_scale(0, column.curves.step.max(), most_ticks=2).set_x(axes, labelled=place == len(panels) - 1)
            if row != _ERROR:
                for name, values in lines.items():
                    axes.plot(column.curves.step.to_numpy(), values.to_numpy(), **styles[name])
            elif not lines.empty:
                _draw_error(axes, column)
            if place == 0:
                add_title(axes, titles[number], color=column.standing.colour if column.standing.is_own else "black")
    add_text(figure, (PAGE_INCHES + _LEFT_INCHES) / 2, top + len(panels) * pitch_down + LINE_INCHES - 0.02, "Step")
    legend.draw(figure)
    return figure


def _columns(board: Leaderboard, problem: int, curves: Mapping[str, pd.DataFrame]) -> list[_Column]:
    """Return the user's method or else the leader, the best on the problem, and equal weights, if they have curves.

    Without a user's method, the contender that does worst there comes last: a ranking's failures need a reason too.
    """
    # A solver that never reports has one point, which makes no line.
    has_a_line = [len(curves.get(cell_id, ())) > 1 for cell_id in board.cell_ids[:, problem]]
    standings = board.contenders_to_plot(problem)
    if not board.own:
        ratios = np.where(has_a_line, np.nan_to_num(board.ratios[:, problem]), 0)
        standings = [*standings, max(board.standings, key=lambda standing: ratios[standing.index])]
    columns = {}
    for standing in standings:
        if has_a_line[standing.index]:
            columns[standing.name] = _Column(standing, curves[board.cell_ids[standing.index, problem]])
    return list(columns.values())


def _heading(board: Leaderboard, problem: int, standing: Standing) -> str:
    """Return a contender's name, and how it did on the problem."""
    if not board.leader:
        return standing.name
    if board.ranks[standing.index, problem] == 1:
        return f"{standing.name}\n(the best here)"
    rounded = float(f"{board.ratios[standing.index, problem]:.2g}")
    return f"{standing.name}\n({tick_text(rounded)}× the best)"


def _most_telling_first(board: Leaderboard) -> list[int]:
    """Return the problems by how far the user's method, or else any contender, is behind the best there."""
    rows = [standing.index for standing in board.own[:1] or board.standings]
    furthest = np.nan_to_num(board.ratios[rows]).max(axis=0)
    return [int(problem) for problem in np.argsort(-furthest, kind="stable")]


def dynamics(board: Leaderboard, curves: Mapping[str, pd.DataFrame], everything: bool) -> Iterator[Picture]:
    """Yield a figure for each problem: errors, losses, weights, gradients, and what the methods logged.

    Of very many problems, only the most telling are drawn, unless `everything` is asked for.
    """
    patterns = patterns_of(board, curves)
    telling = _most_telling_first(board)
    for problem in sorted(telling if everything else telling[:_MOST_PROBLEMS]):
        printed = board.problems[problem]
        columns = _columns(board, problem, curves)
        if not columns:
            continue
        headings = [_heading(board, problem, column.standing) for column in columns]
        figure = _figure(columns, headings, [_ERROR, *_FAMILIES, _LOGGED])
        sentences = [f"Training on {printed.name}: medians over the seeds, and the error's range as a band."]
        if any(not column.lines(_COSINE).empty for column in columns):
            sentences.append(
                "A term's weighted gradient is the norm of its gradient times its weight, and its cosine is with "
                "the residual's gradient."
            )
        for column in columns:
            pattern = patterns.get((column.standing.index, problem))
            if pattern:
                sentences.append(f"With {column.standing.name}, {pattern.text[0].lower()}{pattern.text[1:]}")
        mention = f"follows the training on {printed.name}" if problem == telling[0] else ""
        yield Picture(file_name("dynamics", printed.key), " ".join(sentences), figure, mention)


def losses_and_weights(board: Leaderboard, curves: Mapping[str, pd.DataFrame]) -> Iterator[Picture]:
    """Yield a figure for each problem with only the losses and weights of its dynamics, as the DB-PINN paper has."""
    for problem, printed in enumerate(board.problems):
        columns = [column for column in _columns(board, problem, curves) if not column.lines("Loss").empty]
        if columns:
            figure = _figure(columns, [column.standing.name for column in columns], ["Loss", "Weight"])
            caption = f"Each term's loss and weight on {printed.name}: medians over the seeds."
            yield Picture(file_name("losses-and-weights", printed.key), caption, figure)
