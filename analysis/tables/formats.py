"""A table as Markdown, CSV or LaTeX. Whatever a label holds stays text."""

import re
from collections.abc import Callable

from analysis.tables.latex import to_latex
from analysis.tables.notation import EXPONENT
from analysis.tables.table import Table
from sweeps.record.columns import as_text

_RAISED = str.maketrans("0123456789-+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺")


def _markdown(text: str) -> str:
    return re.sub(
        r"[\\`*\[\]|$~<>&]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])", lambda match: f"\\{match[0]}", text.replace("\n", " ")
    )


def to_markdown(table: Table) -> str:
    rule = ["---"] * table.labels + ["--:"] * (len(table.header) - table.labels)
    rows = [[f"**{_markdown(e.text)}**" if e.best else _markdown(e.text) for e in row] for row in table.rows]
    lines = [f"| {' | '.join(row)} |" for row in (list(map(_markdown, table.flat_header())), rule, *rows)]
    return "\n".join([f"**{_markdown(table.title)}**", "", *lines, "", _markdown(" ".join(table.notes))]) + "\n"


def to_html_text(text: str) -> str:
    """With its powers of ten as print has them."""
    return EXPONENT.sub(lambda match: f"{match[1]}×10{match[2].translate(_RAISED)}", text)


def to_csv(table: Table) -> str:
    return str(table.data.map(as_text).to_csv(index=False, lineterminator="\n"))


FORMATS: dict[str, Callable[[Table], str]] = {"tex": to_latex, "md": to_markdown, "csv": to_csv}
"""By the ending of their files."""
