"""A table as Markdown, CSV or LaTeX. Whatever a label holds stays text."""

import re
from collections.abc import Callable

from analysis.tables.latex import to_latex
from analysis.tables.table import Table, Text
from sweeps.record.columns import as_text

# An underscore within a word is no markup.
_MARKUP = re.compile(r"[\\`*\[\]|$~<>&]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")


def _markdown(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text.replace("\n", " "))


def _markdown_entry(entry: Text) -> str:
    return f"**{_markdown(entry.text)}**" if entry.bold else _markdown(entry.text)


def to_markdown(table: Table) -> str:
    """Return the title in bold, the table, and its notes."""
    alignments = ["---"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    rows = [[_markdown(heading) for heading in table.flat_header()], alignments]
    for row in table.rows:
        rows.append([_markdown_entry(entry) for entry in row])
    lines = [f"**{_markdown(table.title)}**", ""]
    lines += [f"| {' | '.join(row)} |" for row in rows]
    if table.notes:
        lines += ["", _markdown(" ".join(table.notes))]
    return "\n".join(lines) + "\n"


def to_csv(table: Table) -> str:
    """Return the table's data at full precision. No text in it can run as a spreadsheet's formula."""
    return str(table.data.map(as_text).to_csv(index=False, lineterminator="\n"))


FORMATS: dict[str, Callable[[Table], str]] = {"tex": to_latex, "md": to_markdown, "csv": to_csv}
"""By the ending of their files."""
