"""The cells of the page's grid of contenders by problems."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.naming.colours import ratio_colour, text_colour_on
from analysis.reporting.headline import Patterns
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.tables.notation import scientific

_BESIDE_THE_LEADERBOARD = 10
_ON_THEIR_OWN = 16
"""How many problems fit across a screen of 1280 pixels."""
_ROOMY = 5
"""With so few problems, a cell has room for its error as well."""


@dataclass(frozen=True)
class GridCell:
    ratio: str
    """Its error over the best on its problem. Empty where it is the only contender."""
    error: str
    """Empty where there is no room for it."""
    background: str
    ink: str
    is_best: bool
    is_worst: bool
    """Whether this is the problem on which its contender is furthest behind."""
    has_breakdowns: bool
    has_pattern: bool


def _short_ratio(ratio: float) -> str:
    """Return a ratio of 1 or more in few letters: "1", "1.0", "4.2", "321" or "1.6e5"."""
    if ratio == 1:
        return "1"
    if ratio < 9.95:
        return f"{ratio:.1f}"
    return f"{ratio:.0f}" if ratio < 1e4 else scientific(ratio, digits=2)


def _shows_errors(board: Leaderboard) -> bool:
    return len(board.problems) <= _ROOMY or len(board.standings) == 1


def lowest_errors(board: Leaderboard) -> list[str]:
    """Return the error that each problem's ratios refer to. There are none if the cells show their own."""
    return [] if _shows_errors(board) else [scientific(error, digits=2) for error in np.nanmin(board.means, axis=0)]


def grid_cell(board: Leaderboard, patterns: Patterns, standing: Standing, problem: int) -> GridCell | None:
    """Return what the grid shows of a contender on a problem. None if it has no result there."""
    place = standing.index, problem
    ratio = float(board.ratios[place])
    if math.isnan(ratio):
        return None
    has_others = len(board.standings) > 1
    has_failed = board.broken[place] == board.counts[place]
    background = ratio_colour(math.inf if has_failed else ratio)
    ratio_text = _short_ratio(ratio) if has_others else ""
    return GridCell(
        ratio="failed" if has_failed else ratio_text,
        error=scientific(board.means[place], digits=2) if _shows_errors(board) and not has_failed else "",
        background=background,
        ink=text_colour_on(background),
        is_best=ratio == 1,
        is_worst=problem == standing.worst and ratio > 1 and board.results.has_run[standing.index].sum() > 1,
        has_breakdowns=bool(board.broken[place]),
        has_pattern=place in patterns,
    )


def column_groups(board: Leaderboard) -> list[range]:
    """Return the problems that stand beside the leaderboard, and then those of each further table below it."""
    count = len(board.problems)
    starts = [0, *range(_BESIDE_THE_LEADERBOARD, count, _ON_THEIR_OWN)]
    return [range(start, end) for start, end in zip(starts, [*starts[1:], count], strict=True)]
