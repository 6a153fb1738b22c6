"""A table, apart from its format."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd


@dataclass(frozen=True)
class Text:
    """One entry of a row."""

    text: str
    bold: bool = False


class Span(NamedTuple):
    """A heading above several columns. They are never parted when a wide table is split."""

    text: str
    columns: int


@dataclass(frozen=True)
class Table:
    name: str
    """The stem of its files, and its LaTeX label."""
    title: str
    """Its caption, without the full stop."""
    header: list[str]
    rows: list[list[Text]]
    data: pd.DataFrame
    """What its CSV file holds: the same at full precision, with errors as fractions."""
    notes: list[str] = field(default_factory=list)
    """Sentences that are printed below it."""
    spans: list[Span] = field(default_factory=list)
    """The headings above the header. If there are any, they cover all the columns."""
    labels: int = 1
    """How many columns at the left hold words. The others hold numbers."""
    group_starts: frozenset[int] = frozenset()
    """The rows that LaTeX sets apart from the one above."""
    mention: str = ""
    """What the experiments section says after "Table 3", such as "ranks the contenders". Empty if it is left out."""

    def outside_the_section(self) -> "Table":
        """Return the same table, to be written to its files but left out of the experiments section."""
        return replace(self, mention="")

    def flat_header(self) -> list[str]:
        """Return the header in one line, each heading after that of its span."""
        if not self.spans:
            return self.header
        above = []
        for span in self.spans:
            above += [span.text] * span.columns
        return [f"{upper} {lower}".strip() for upper, lower in zip(above, self.header, strict=True)]

    def plain_rows(self) -> list[list[str]]:
        """Return the header and the rows as bare text."""
        lines = [self.flat_header()]
        for row in self.rows:
            lines.append([entry.text for entry in row])
        return lines


def entries(*texts: str) -> list[Text]:
    """Return the texts as entries, none of them bold."""
    return [Text(text) for text in texts]


def group_starts(groups: list[str]) -> frozenset[int]:
    """Return the rows whose group differs from that of the row above."""
    return frozenset(row for row in range(1, len(groups)) if groups[row] != groups[row - 1])
