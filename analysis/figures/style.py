"""One look for all figures. Each has a fixed layout in inches, since a layout engine would draw it several times.

All type has one size. LaTeX places a figure so that this is at least the size of its footnotes.
"""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from analysis.statistics.leaderboard import Leaderboard, Standing
from dbpinn_core.scoring.pictures.canvas import Drawing

TYPE_POINTS = 9
PAGE_INCHES = 4.625
"""37 times the size of the type: the text of a one-column class is 38 times as wide as its footnotes, or more."""
COLUMN_INCHES = 2.8
"""The same for one column of two."""
TALLEST_INCHES = 5.5
"""A taller figure would leave no room on its page for the caption."""
LINE_INCHES = 0.15
LINE_SPACING = 1.1
"""With it, a line of text is at most `LINE_INCHES` high."""
MARKERS = "os^Dv<>Pp"
DASHES = ("-", "--", "-.", ":")
_MOST_LINES = 6
_FONTS = ["STIXGeneral", "DejaVu Sans"]
_HANDLE_INCHES = 0.42
_STYLE: dict[Any, Any] = {
    "font.family": _FONTS,
    "font.size": TYPE_POINTS,
    "text.parse_math": False,
    "axes.titlesize": TYPE_POINTS,
    "axes.titley": 1,
    "axes.titlepad": 3,
    "axes.linewidth": 0.5,
    "axes.edgecolor": "0.45",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 220,
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"), 2),
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.5),
}


@dataclass(frozen=True)
class Picture:
    name: str
    """The stem of its files, and its LaTeX label."""
    caption: str
    figure: Drawing
    mention: str = ""
    """What the experiments section says after "Figure 2", such as "shows the errors". Empty if it is left out."""


@contextmanager
def paper_style() -> Iterator[None]:
    """Set Matplotlib to this look, whatever the user's own settings are."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def saved(picture: Picture, suffix: str) -> bytes:
    """Return the picture's file as "pdf" or "png". It holds no date, so the same study gives the same bytes."""
    buffer = io.BytesIO()
    with paper_style():
        picture.figure.savefig(buffer, format=suffix, metadata={"CreationDate": None} if suffix == "pdf" else None)
    return buffer.getvalue()


@lru_cache(maxsize=1024)
def inches(text: str) -> float:
    """Return the width of a text's longest line."""
    font = FontProperties(family=_FONTS, size=TYPE_POINTS)
    widths = [text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in text.split("\n")]
    return float(max(widths)) / 72


def wrapped(text: str, width: float) -> str:
    """Return the whole text, broken into lines of at most so many inches."""
    lines = []
    for line in text.split("\n"):
        letters = len(line)
        filled = line
        while letters > 1 and inches(filled) > width:
            letters -= 1
            filled = textwrap.fill(line, letters)
        lines.append(filled)
    return "\n".join(lines)


def height_of(texts: Sequence[str]) -> float:
    """Return the inches that the text with the most lines takes."""
    return LINE_INCHES * max(1 + text.count("\n") for text in texts)


def add_panel(figure: Drawing, left: float, top: float, width: float, height: float) -> Axes:
    """Add axes to the figure, and return them. Their place is in inches from its top left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def add_title(axes: Axes, text: str, **style: Any) -> None:
    """Write a text above a panel."""
    axes.set_title(text, linespacing=LINE_SPACING, **style)


def add_text(figure: Drawing, left: float, top: float, text: str, **style: Any) -> None:
    """Write a text, centred on a place in inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    figure.text(left / across, 1 - top / down, text, ha="center", va="center", linespacing=LINE_SPACING, **style)


class Legend:
    """Whole names below a figure's panels, in as many columns as fit. Its height is known before it is drawn."""

    def __init__(self, lines: dict[str, dict[str, Any]], width: float) -> None:
        """`lines` holds the style of each name's line, and `width` is the figure's."""
        self._styles = list(lines.values())
        self._names = [wrapped(name, width - 2 * _HANDLE_INCHES) for name in lines]
        widest = max(map(inches, self._names), default=0)
        self._columns = max(1, int(width // (widest + _HANDLE_INCHES)))
        rows = math.ceil(len(lines) / self._columns)
        self.height = 0.06 + rows * 1.08 * height_of(self._names) if lines else 0.0

    def draw(self, figure: Drawing) -> None:
        if not self._names:
            return
        handles = [Line2D([], [], **style) for style in self._styles]
        spacing = {"handlelength": 1.8, "handletextpad": 0.4, "columnspacing": 1, "labelspacing": 0.2, "borderpad": 0}
        legend = figure.legend(
            handles, self._names, loc="lower center", ncols=self._columns, borderaxespad=0.2, **spacing
        )
        for text in legend.get_texts():
            text.set_linespacing(LINE_SPACING)


def featured(board: Leaderboard, most: int = _MOST_LINES) -> list[Standing]:
    """Return the contenders that a figure of lines shows, the best first.

    The leader and the user's own are always among them. Then come equal weights, and the best of the others.
    """
    chosen = {standing.name for standing in [board.standings[0], *board.own]}
    for standing in [board.equal_weights, *board.standings]:
        if standing and len(chosen) < most:
            chosen.add(standing.name)
    return [standing for standing in board.standings if standing.name in chosen]


def line_styles(standings: Sequence[Standing]) -> dict[str, dict[str, Any]]:
    """Return the style of each contender's line. The user's own are thick and on top. Dashes serve a print in grey."""
    own_dashes, other_dashes = cycle(DASHES), cycle(DASHES)
    if any(standing.is_own for standing in standings):
        next(other_dashes)  # The first solid line is the user's.
    styles = {}
    for standing in standings:
        styles[standing.name] = {
            "color": standing.colour,
            "linestyle": next(own_dashes if standing.is_own else other_dashes),
            "linewidth": 1.8 if standing.is_own else 0.9,
            "zorder": 3 if standing.is_own else 2,
        }
    return styles
