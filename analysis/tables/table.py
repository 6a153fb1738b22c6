"""A table, apart from its format."""

import math
from dataclasses import dataclass, field

import pandas as pd

from analysis.summary import SHORTFALLS


@dataclass(frozen=True)
class Entry:
    text: str
    best: bool = False
    link: str = ""
    """The id of what lies behind it on the page: a cell's trials, or another table."""


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: list[str]
    rows: list[list[Entry]]
    data: pd.DataFrame
    """The same at full precision, errors as fractions."""
    notes: list[str] = field(default_factory=list)
    spans: list[tuple[str, int]] = field(default_factory=list)
    """Headings above the header, each over so many columns."""
    labels: int = 1
    """How many columns at the left hold words."""

    def flat_header(self) -> list[str]:
        above = [text for text, width in self.spans for _ in range(width)] or [""] * len(self.header)
        return [f"{upper} {lower}".strip() for upper, lower in zip(above, self.header, strict=True)]

    def plain_rows(self) -> list[list[str]]:
        return [self.flat_header(), *([entry.text for entry in row] for row in self.rows)]


def number(value: float, digits: int = 3) -> str:
    """Significant digits, so that a small value never prints as zero."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "diverged"
    if 10**digits <= abs(value) + 0.5 < 1e6:
        return f"{value:.0f}"
    return f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value:#.{digits}g}".rstrip(".")


def spread(mean: float, deviation: float, scale: float = 1, digits: int = 3) -> str:
    return number(scale * mean, digits) + ("" if math.isnan(deviation) else f" ± {number(scale * deviation)}")


def counts_note(cells: pd.DataFrame) -> str:
    seeds = cells[["finished", *SHORTFALLS]].sum(axis=1)
    count = f"{seeds.min()}" if seeds.min() == seeds.max() else f"{seeds.min()} to {seeds.max()}"
    return f"Seeds a cell: {count}. Trials " + ", ".join(f"{name}: {cells[name].sum()}" for name in SHORTFALLS) + "."
