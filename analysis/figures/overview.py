"""The grid of contenders by problems, coloured by the ratio to the best error on each."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Rectangle

from analysis.figures.panels import in_parts
from analysis.figures.style import LINE_SPACING, PAGE_INCHES, Picture, add_panel, height_of, inches, wrapped
from analysis.naming.colours import ratio_colour, text_colour_on
from analysis.statistics.leaderboard import Leaderboard, Standing
from dbpinn_core.scoring.pictures.canvas import Drawing
from sweeps.verdict.wording import seeds_phrase

_MOST_PROBLEMS = 10
_ROWS_INCHES = 4.4
_NAMES_INCHES = 1.3
_NARROWEST_CELL = 0.27
_WIDEST_CELL = 0.9
_SLANT = math.radians(45)
_POOLED = "All"
_BROKE_DOWN = "†"


def _ratio_text(ratio: float) -> str:
    """Return at most four characters, such as 1.0, 32 or 4e3."""
    if math.isnan(ratio):
        return "–"
    if ratio < 9.95:
        return f"{ratio:.1f}"
    if ratio < 999.5:
        return f"{ratio:.0f}"
    return f"{min(ratio, 1e99):.0e}".replace("e+0", "e").replace("e+", "e")


def _colour(ratio: float) -> str:
    return "#ffffff" if math.isnan(ratio) else ratio_colour(ratio)


def _paint(axes: Axes, ratios: np.ndarray, is_broken: np.ndarray, is_best: np.ndarray) -> None:
    """Colour a cell for each ratio, and write the ratio in it."""
    colours = np.ones((*ratios.shape, 3))
    for (row, column), ratio in np.ndenumerate(ratios):
        colour = _colour(ratio)
        colours[row, column] = to_rgb(colour)
        text = _ratio_text(ratio) + (_BROKE_DOWN if is_broken[row, column] else "")
        weight = "bold" if is_best[row, column] else "normal"
        axes.text(column + 0.5, row + 0.55, text, ha="center", va="center", color=text_colour_on(colour), weight=weight)
    axes.pcolormesh(colours, edgecolors="white", linewidth=0.6)
    axes.set(xlim=(0, ratios.shape[1]), ylim=(ratios.shape[0], 0))
    axes.set_axis_off()


def _row_names(board: Leaderboard, standings: Sequence[Standing]) -> list[str]:
    """Return the contenders' whole names. They may be longer the fewer problems stand beside them."""
    spare = _NARROWEST_CELL * max(0, _MOST_PROBLEMS - len(board.problems))
    return [wrapped(standing.name, _NAMES_INCHES + 0.5 * spare) for standing in standings]


def _grid(board: Leaderboard, standings: Sequence[Standing], problems: Sequence[int]) -> Drawing:
    cells = np.ix_([standing.index for standing in standings], problems)
    ratios, is_broken, is_best = board.ratios[cells], board.broken[cells] > 0, board.ranks[cells] == 1
    headings = [board.problems[problem].name for problem in problems]
    if len(board.problems) > 1:
        ratios = np.column_stack([[standing.relative for standing in standings], ratios])
        is_broken = np.column_stack([np.zeros(len(standings), bool), is_broken])
        is_best = np.column_stack([[standing.rank == 1 for standing in standings], is_best])
        headings.insert(0, _POOLED)

    names = _row_names(board, standings)
    left = 1.15 * max(map(inches, names)) + 0.08  # Bold type is that much wider.
    cell_width = min(_WIDEST_CELL, (PAGE_INCHES - left - 0.02) / len(headings))
    is_slanted = max(map(inches, " ".join(headings).split())) > cell_width - 0.05
    headings = [wrapped(heading, _NAMES_INCHES if is_slanted else cell_width - 0.05) for heading in headings]
    longest = max(map(inches, headings))
    top = height_of(headings) + 0.05
    if is_slanted:
        overhang = max(
            inches(text) * math.cos(_SLANT) - _NARROWEST_CELL * after for after, text in enumerate(headings[::-1])
        )
        cell_width = min(_WIDEST_CELL, (PAGE_INCHES - left - overhang) / len(headings))
        top += longest * math.sin(_SLANT) - 0.04
    width, height = cell_width * len(headings), (height_of(names) + 0.03) * len(names)

    figure = Drawing(figsize=(PAGE_INCHES, top + height + 0.03))
    spare = 0 if is_slanted else (PAGE_INCHES - left - width) / 2
    axes = add_panel(figure, left + spare, top, width, height)
    _paint(axes, ratios, is_broken, is_best)
    slant = {"rotation": math.degrees(_SLANT), "rotation_mode": "anchor", "ha": "left"}
    for column, heading in enumerate(headings):
        axes.text(
            column + 0.5,
            -0.1,
            heading,
            va="bottom",
            linespacing=LINE_SPACING,
            **(slant if is_slanted else {"ha": "center"}),
        )
    if len(board.problems) > 1:
        axes.axvline(1, color="white", linewidth=3)
    for row, (name, standing) in enumerate(zip(names, standings, strict=True)):
        look: dict[str, Any] = {"weight": "bold", "color": standing.colour} if standing.is_own else {}
        axes.text(-0.05 / cell_width, row + 0.55, name, ha="right", va="center", linespacing=LINE_SPACING, **look)
        if standing.is_own:
            axes.add_patch(
                Rectangle((0, row), len(headings), 1, fill=False, edgecolor="black", clip_on=False, zorder=4)
            )
    return figure


def _groups_of_rows(board: Leaderboard) -> Iterator[list[Standing]]:
    """Yield the contenders in groups that fit a page. Each has the leader, and the best of the user's own."""
    names = _row_names(board, board.standings)
    most = int(_ROWS_INCHES / (height_of(names) + 0.03))
    always = {standing.name for standing in [board.standings[0], *board.own[:1]]}
    others = [standing.name for standing in board.standings if standing.name not in always]
    for part in in_parts(others, max(1, most - len(always))) or [[]]:
        yield [standing for standing in board.standings if standing.name in {*always, *part}]


def overviews(board: Leaderboard) -> Iterator[Picture]:
    """Yield the grid: in one figure, or in several if it is too large for a page."""
    if not board.leader:
        return
    caption = (
        "Each contender's error as a multiple of the lowest on that problem, which is bold. "
        f"Errors are geometric means over {seeds_phrase(board.seed_counts)}."
    )
    if len(board.problems) > 1:
        caption += f" {_POOLED} is the geometric mean over all the problems, as a multiple of the leader's."
    if board.broken.any():
        caption += f" {_BROKE_DOWN} A trial diverged or crashed, and counts as the problem's worst."
    for problems in in_parts(range(len(board.problems)), _MOST_PROBLEMS):
        for standings in _groups_of_rows(board):
            figure = _grid(board, standings, problems)
            yield Picture("overview", caption, figure, "sets each contender against the best on each problem")
