"""Fit a table to a page without shrinking its type: wrap its words, and split its numbers into blocks.

Widths are in ems of the table's type, so that they hold at any size of it. They are estimates for Computer Modern,
which is wider than Times.
"""

from dataclasses import dataclass
from functools import lru_cache

from analysis.tables.table import Span, Table

PAGE_EMS = 37.5
"""The text's width in the narrowest of the usual one-column classes (llncs; article has 39 or more)."""
COLUMN_EMS = 22.5
"""A column's width in a two-column class."""
GAP_EMS = 0.9
"""Between two columns."""
_NARROWEST_LABEL_EMS = 7.0
"""Labels are wrapped down to this width if the table then stays whole."""
_LABELS_EMS = 15.0
"""What all the labels may take in a table that is split."""
_SHORT_HEADING_EMS = 6.5
_BOLD = 1.15
_LETTER_EMS = {
    **dict.fromkeys("0123456789acegkorsvxyz/*–†‡", 0.5),
    **dict.fromkeys("bdhnpqu", 0.56),
    **dict.fromkeys(".,:;'ijl[]", 0.29),
    **dict.fromkeys(" -fI", 0.34),
    **dict.fromkeys("()t", 0.39),
    **dict.fromkeys("m%", 0.84),
    **dict.fromkeys("MW", 1.0),
}
_OTHER_LETTER_EMS = 0.78


@dataclass(frozen=True)
class Layout:
    """How a table is set."""

    widths: list[float]
    """Of each column."""
    wrapped: frozenset[int]
    """The columns of labels whose texts are broken into lines."""
    blocks: list[list[int]]
    """The columns of each block. Blocks stand one below the other, and each repeats the labels."""

    @property
    def fits_a_column(self) -> bool:
        """Whether the table is narrow enough for one column of two."""
        return len(self.blocks) == 1 and together(self.widths) <= COLUMN_EMS


@lru_cache(maxsize=4096)
def ems(text: str) -> float:
    """Return the width of a text on one line."""
    return sum(_LETTER_EMS.get(letter, _OTHER_LETTER_EMS) for letter in text)


def tight(text: str) -> str:
    """Return an entry as it is set: without spaces around its ±."""
    return text.replace(" ± ", "±")


def broken(text: str, width: float) -> list[str]:
    """Return a text as lines of at most this width. A longer word has a line of its own."""
    lines: list[str] = []
    for word in text.split():
        if lines and ems(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines or [""]


def together(widths: list[float]) -> float:
    """Return the width of columns side by side, with their gaps."""
    return sum(widths) + GAP_EMS * (len(widths) - 1)


def _natural_width(table: Table, column: int) -> float:
    """Return the width of a column's widest entry, or of its heading once that is broken into short lines."""
    widths = [ems(line) for line in broken(table.header[column], _SHORT_HEADING_EMS)]
    for row in table.rows:
        widths.append(ems(tight(row[column].text)) * (_BOLD if row[column].bold else 1))
    return max(widths)


def spans_of_numbers(table: Table) -> dict[int, Span]:
    """Return the groups of columns of numbers that stay together, each by its first column."""
    spans = table.spans or [Span("", 1)] * len(table.header)
    found = {}
    start = 0
    for span in spans:
        if start >= table.labels:
            found[start] = span
        start += span.columns
    return found


def _narrowed(widths: list[float], room: float) -> list[float]:
    """Return the widths of the labels, with the widest cut to one width so that all fit into the room."""
    limit = max(widths, default=0)
    while limit > 2 and together([min(width, limit) for width in widths]) > room:
        limit -= 0.25
    return [min(width, limit) for width in widths]


def _split(groups: list[list[int]], widths: list[float], labels: int) -> list[list[int]]:
    """Return the columns of each block: the labels, and then as many whole groups as fit across a page."""
    blocks = [list(range(labels))]
    for group in groups:
        has_numbers = len(blocks[-1]) > labels
        if has_numbers and together([widths[column] for column in blocks[-1] + group]) > PAGE_EMS:
            blocks.append(list(range(labels)))
        blocks[-1] += group
    return blocks


def layout_of(table: Table) -> Layout:
    """Return the layout in which no block of the table is wider than a page."""
    natural = [_natural_width(table, column) for column in range(len(table.header))]
    numbers = natural[table.labels :]
    groups = []
    for start, span in spans_of_numbers(table).items():
        group = list(range(start, start + span.columns))
        groups.append(group)
        # A group's last column grows until the longest word of its span fits.
        longest_word = max(map(ems, span.text.split()), default=0)
        numbers[group[-1] - table.labels] += max(0, longest_word - together([natural[column] for column in group]))
    room = PAGE_EMS - sum(numbers) - GAP_EMS * len(numbers)
    if numbers and room < together([min(width, _NARROWEST_LABEL_EMS) for width in natural[: table.labels]]):
        room = _LABELS_EMS
    labels = _narrowed(natural[: table.labels], room)
    wrapped = frozenset(column for column, width in enumerate(labels) if width < natural[column])
    widths = labels + numbers
    return Layout(widths, wrapped, _split(groups, widths, table.labels))
