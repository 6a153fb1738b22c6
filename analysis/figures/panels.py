"""A figure with a panel for each of several things, such as the problems, and one legend."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from matplotlib.axes import Axes

from analysis.figures.style import (
    COLUMN_INCHES,
    LINE_INCHES,
    PAGE_INCHES,
    TALLEST_INCHES,
    Legend,
    add_panel,
    add_text,
    add_title,
    height_of,
    wrapped,
)
from dbpinn_core.scoring.pictures.canvas import Drawing

_MOST_PANELS = 12
_TICKS_INCHES = 0.36
_RIGHT_INCHES = 0.1
Item = TypeVar("Item")


def in_parts(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Return the items in as few parts of at most so many as there can be, all about as long."""
    if not items:
        return []
    length = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[start : start + length] for start in range(0, len(items), length)]


def small_multiples(
    titles: Sequence[str], x_label: str, y_label: str, lines: dict[str, dict[str, Any]]
) -> Iterator[tuple[Drawing, dict[str, Axes]]]:
    """Yield as many figures as the titles need, each with its empty panels by title.

    All panels share the labels of the axes. `lines` has the style of each name's line, for the legend.
    """
    for part in in_parts(titles, _MOST_PANELS):
        yield _figure(part, x_label, y_label, lines)


def _figure(
    titles: Sequence[str], x_label: str, y_label: str, lines: dict[str, dict[str, Any]]
) -> tuple[Drawing, dict[str, Axes]]:
    """Return one figure with its panels. It is a column wide if it has one, and else a page wide."""
    columns = len(titles) if len(titles) <= 3 else math.ceil(math.sqrt(len(titles)))
    rows = math.ceil(len(titles) / columns)
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    legend = Legend(lines, width)
    pitch_across = (width - LINE_INCHES - _RIGHT_INCHES) / columns
    panel_width = pitch_across - _TICKS_INCHES
    headings = [wrapped(title, panel_width + 2 * _RIGHT_INCHES) for title in titles]
    above = height_of(headings) + 0.03
    below_all = LINE_INCHES + legend.height
    pitch_down = min(0.8 * panel_width + above + LINE_INCHES + 0.06, (TALLEST_INCHES - below_all) / rows)
    panel_height = max(0.4, pitch_down - above - LINE_INCHES - 0.06)

    figure = Drawing(figsize=(width, rows * pitch_down + below_all))
    panels = {}
    for number, title in enumerate(titles):
        row, column = divmod(number, columns)
        left = LINE_INCHES + _TICKS_INCHES + column * pitch_across
        panels[title] = add_panel(figure, left, above + row * pitch_down, panel_width, panel_height)
        add_title(panels[title], headings[number])
    add_text(figure, (width + _TICKS_INCHES) / 2, rows * pitch_down + 0.05, x_label)
    add_text(figure, LINE_INCHES / 2, rows * pitch_down / 2, wrapped(y_label, rows * pitch_down), rotation=90)
    legend.draw(figure)
    return figure, panels
