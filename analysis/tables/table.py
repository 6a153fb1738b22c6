"""A table, apart from its format."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from analysis.statistics.summary import SHORTFALLS
from sweeps.verdict.wording import span_of


class Subject(NamedTuple):
    """What an entry is about, so that the page's filters can tell whether to show it."""

    task: str = ""
    arms: tuple[str, ...] = ()
    setting: str | None = None
    """None if it stands beside entries of other settings on purpose."""


class Bid(NamedTuple):
    """An entry's claim to be printed in bold: the lowest value of each contest is."""

    contest: str
    value: float
    is_repeated: bool
    """Whether it rests on more than one seed. Nothing is bold unless the lowest two do."""


@dataclass(frozen=True)
class Entry:
    text: str
    best: bool = False
    link: str = ""
    """The id of what lies behind it on the page: a cell's trials, or another table."""
    subject: Subject | None = None
    bid: Bid | None = None


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    """The caption: what a journal would print."""
    header: list[str]
    rows: list[list[Entry]]
    data: pd.DataFrame
    """The same at full precision, errors as fractions."""
    notes: list[str] = field(default_factory=list)
    """Method and bookkeeping, printed below it."""
    spans: list[tuple[str, int]] = field(default_factory=list)
    """Headings above the header, each over so many columns."""
    labels: int = 1
    """How many columns at the left hold words."""
    rules: dict[int, int] = field(default_factory=dict)
    """For grouped rows: by row, the column from which a line runs above it. A group's label stands once."""
    pools: tuple[str, ...] = ()
    """Holds "task", "arm" or both, if its figures would change when one of those is left out."""
    wraps: bool = False
    """Whether its entries are long texts, which are broken into lines."""
    recipe: str = ""
    setting: str | None = None
    """None for a table that holds all the settings of its recipe."""

    def flat_header(self) -> list[str]:
        above = [text for text, width in self.spans for _ in range(width)] or [""] * len(self.header)
        return [f"{upper} {lower}".strip() for upper, lower in zip(above, self.header, strict=True)]

    def plain_rows(self) -> list[list[str]]:
        return [self.flat_header(), *([entry.text for entry in row] for row in self.rows)]


def shortfalls_note(cells: pd.DataFrame) -> str:
    counts = [f"{name}: {cells[name].sum()}" for name in SHORTFALLS if name != "outdated" or cells[name].any()]
    return f"Trials {', '.join(counts)}."


def counts_note(cells: pd.DataFrame) -> str:
    """For a table whose entries each use all the seeds of their cell."""
    return f"Finished seeds for each entry: {span_of(cells.finished)}. {shortfalls_note(cells)}"
