"""The grid of contenders by problems, coloured by the ratio to the best error on each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle

from analysis.figures.panels import in_parts
from analysis.figures.style import LINE_SPACING, PAGE_INCHES, Legend, Picture, add_panel, height_of, inches, wrapped
from analysis.naming.colours import RATIO_COLOURS, RATIO_STEPS, ratio_colour, text_colour_on
from analysis.statistics.leaderboard import Leaderboard, Standing
from dbpinn_core.scoring.pictures.canvas import Drawing
from sweeps.verdict.wording import seeds_phrase

_MOST_WITH_NUMBERS = 10
"""So many problems fit across a page with their ratios. With more than twice as many, the grid has only colours."""
_MOST_IN_COLOURS = 17
_ROWS_INCHES = 4.35
_NAMES_INCHES = 1.3
_NARROWEST_CELL = 0.27
_WIDEST_CELL = 0.9
_BOLD = 1.15
_POOLED = "All"
_BROKE_DOWN = "†"


@dataclass(frozen=True)
class _Cells:
    """A part of the grid. The arrays are (row, column)."""

    headings: list[str]
    ratios: np.ndarray
    is_broken: np.ndarray
    is_best: np.ndarray


def _cells(board: Leaderboard, standings: Sequence[Standing], problems: Sequence[int]) -> _Cells:
    """Return these contenders' cells on these problems. If there are several problems, a first column pools them."""
    chosen = np.ix_([standing.index for standing in standings], problems)
    headings = [board.problems[problem].name for problem in problems]
    cells = _Cells(headings, board.ratios[chosen], board.broken[chosen] > 0, board.ranks[chosen] == 1)
    if len(board.problems) == 1:
        return cells
    return _Cells(
        [_POOLED, *headings],
        np.column_stack([[standing.relative for standing in standings], cells.ratios]),
        np.column_stack([np.zeros(len(standings), bool), cells.is_broken]),
        np.column_stack([[standing.rank == 1 for standing in standings], cells.is_best]),
    )


def _has_numbers(board: Leaderboard) -> bool:
    return len(board.problems) <= 2 * _MOST_WITH_NUMBERS


def _ratio_text(ratio: float) -> str:
    """Return at most four characters, such as 1.0, 32 or 4e3."""
    if math.isnan(ratio):
        return "–"
    if ratio < 9.95:
        return f"{ratio:.1f}"
    if ratio < 999.5:
        return f"{ratio:.0f}"
    return f"{min(ratio, 1e99):.0e}".replace("e+0", "e").replace("e+", "e")


def _paint(axes: Axes, cells: _Cells, with_numbers: bool) -> None:
    """Colour each cell, and write its ratio in it. Without numbers, a dot marks the best."""
    colours = np.ones((*cells.ratios.shape, 3))
    for (row, column), ratio in np.ndenumerate(cells.ratios):
        colour = "#ffffff" if math.isnan(ratio) else ratio_colour(ratio)
        colours[row, column] = to_rgb(colour)
        text = _ratio_text(ratio) if with_numbers else ""
        if cells.is_broken[row, column]:
            text += _BROKE_DOWN
        if text:
            weight = "bold" if cells.is_best[row, column] else "normal"
            ink = text_colour_on(colour)
            axes.text(column + 0.5, row + 0.55, text, ha="center", va="center", color=ink, weight=weight)
    if not with_numbers:
        rows, columns = np.nonzero(cells.is_best)
        axes.plot(columns + 0.5, rows + 0.5, "o", color="black", markersize=3)
    axes.pcolormesh(colours, edgecolors="white", linewidth=0.6)
    if cells.headings[0] == _POOLED:
        axes.axvline(1, color="white", linewidth=3)
    axes.set(xlim=(0, cells.ratios.shape[1]), ylim=(cells.ratios.shape[0], 0))
    axes.set_axis_off()


def _colour_key() -> dict[str, dict[str, Any]]:
    """Return the lines of a legend that says which ratios each colour stands for."""
    names = [*(f"<{step:g}" for step in RATIO_STEPS), f">{RATIO_STEPS[-1]:g}"]
    return {
        name: {"color": colour, "linewidth": 6, "solid_capstyle": "butt"}
        for name, colour in zip(names, RATIO_COLOURS, strict=True)
    }


def _row_names(board: Leaderboard, standings: Sequence[Standing]) -> list[str]:
    """Return the contenders' whole names. They may be longer where the columns leave room."""
    spare = _NARROWEST_CELL * max(0, _MOST_WITH_NUMBERS - len(board.problems)) if _has_numbers(board) else 0.5
    return [wrapped(standing.name, _NAMES_INCHES + spare / 2) for standing in standings]


class _Headings:
    """The problems' names above the columns: level if they fit, else slanted, and upright over narrow columns."""

    def __init__(self, names: Sequence[str], room: float) -> None:
        """`room` is the width that the columns may take together."""
        self.cell_width = min(_WIDEST_CELL, (room - 0.02) / len(names))
        self.is_level = max(map(inches, " ".join(names).split())) <= self.cell_width - 0.05
        self._texts = [wrapped(name, self.cell_width - 0.05 if self.is_level else _NAMES_INCHES) for name in names]
        self._style: dict[str, Any] = {"ha": "center", "va": "bottom"}
        longest = max(map(inches, self._texts))
        self.height = height_of(self._texts) + 0.05
        if self.cell_width < _NARROWEST_CELL - 0.03:
            self._style["rotation"] = 90
            self.height = longest + 0.08
        elif not self.is_level:
            self._style |= {"rotation": 45, "rotation_mode": "anchor", "ha": "left"}
            self.height += longest / math.sqrt(2)
            reaches = [inches(text) / math.sqrt(2) for text in reversed(self._texts)]
            overhang = max(reach - _NARROWEST_CELL * columns_after for columns_after, reach in enumerate(reaches))
            self.cell_width = min(_WIDEST_CELL, (room - overhang) / len(names))

    def draw(self, axes: Axes) -> None:
        for column, text in enumerate(self._texts):
            axes.text(column + 0.5, -0.1, text, linespacing=LINE_SPACING, **self._style)


def _grid(board: Leaderboard, standings: Sequence[Standing], problems: Sequence[int]) -> Drawing:
    cells = _cells(board, standings, problems)
    names = _row_names(board, standings)
    left = _BOLD * max(map(inches, names)) + 0.08
    headings = _Headings(cells.headings, PAGE_INCHES - left)
    key = Legend({} if _has_numbers(board) else _colour_key(), PAGE_INCHES)
    width = headings.cell_width * len(cells.headings)
    height = (height_of(names) + 0.03) * len(names)
    if headings.is_level:
        left += (PAGE_INCHES - left - width) / 2

    figure = Drawing(figsize=(PAGE_INCHES, headings.height + height + key.height + 0.03))
    axes = add_panel(figure, left, headings.height, width, height)
    _paint(axes, cells, _has_numbers(board))
    headings.draw(axes)
    key.draw(figure)
    gap = 0.05 / headings.cell_width
    for row, (name, standing) in enumerate(zip(names, standings, strict=True)):
        look: dict[str, Any] = {"weight": "bold", "color": standing.colour} if standing.is_own else {}
        axes.text(-gap, row + 0.55, name, ha="right", va="center", linespacing=LINE_SPACING, **look)
        if standing.is_own:
            axes.add_patch(Rectangle((0, row), len(cells.headings), 1, fill=False, clip_on=False, zorder=4))
    return figure


def _groups_of_rows(board: Leaderboard) -> Iterator[list[Standing]]:
    """Yield the contenders in groups that fit a page. Each has the leader, and the best of the user's own."""
    most = int(_ROWS_INCHES / (height_of(_row_names(board, board.standings)) + 0.03))
    always = {standing.name for standing in [board.standings[0], *board.own[:1]]}
    others = [standing.name for standing in board.standings if standing.name not in always]
    for part in in_parts(others, max(1, most - len(always))) or [[]]:
        yield [standing for standing in board.standings if standing.name in {*always, *part}]


def overviews(board: Leaderboard) -> Iterator[Picture]:
    """Yield the grid: in one figure, or in several if it is too large for a page."""
    if not board.leader:
        return
    mark = "is bold" if _has_numbers(board) else "has a dot"
    caption = (
        f"Each contender's error as a multiple of the lowest on that problem, which {mark}. "
        f"Errors are geometric means over {seeds_phrase(board.seed_counts)}."
    )
    if len(board.problems) > 1:
        caption += " The first column pools all the problems, as a multiple of the leader's error."
    if board.broken.any():
        caption += f" {_BROKE_DOWN} A trial diverged or crashed, and counts as the problem's worst."
    most_problems = _MOST_WITH_NUMBERS if _has_numbers(board) else _MOST_IN_COLOURS
    for problems in in_parts(range(len(board.problems)), most_problems):
        for standings in _groups_of_rows(board):
            figure = _grid(board, standings, problems)
            yield Picture("overview", caption, figure, "sets each contender against the best on each problem")
