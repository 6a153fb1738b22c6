"""A table as LaTeX that needs only booktabs. It is set in the footnotes' size, and fits one column or two."""

import re
import unicodedata
from dataclasses import dataclass

from pylatexenc.latexencode import unicode_to_latex

from analysis.tables.layout import GAP_EMS, PAGE_EMS, Layout, broken, layout_of, spans_of_numbers, tight, together
from analysis.tables.table import Table, Text

_OWN_SPELLINGS = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "–": "--",
    "±": r"$\pm$", "×": r"$\times$", "÷": r"$\div$", "†": r"$\dagger$", "‡": r"$\ddagger$",
}  # fmt: skip
_NEED_OTHER_FONTS = ("CYRILLIC", "OGONEK", "THORN", " ETH", " ENG", "D WITH STROKE", "DOUBLE-STRUCK", "BLACK-LETTER")
_JOINT = re.compile(r"(\\_|[=/+])(?=\w)")
_LINES_A_FLOAT = 44
"""So many lines of the footnotes' size fit on a page of any usual class, beside a caption."""
_LINES_OF_RULES = 2


def _character(character: str) -> str:
    if character in _OWN_SPELLINGS or character.isascii():
        return _OWN_SPELLINGS.get(character, character)
    name = unicodedata.name(character, "")
    spelled = str(unicode_to_latex(character, unknown_char_policy="keep", unknown_char_warning=False))
    if spelled.isascii() and not any(part in name for part in _NEED_OTHER_FONTS):
        return f"{{{spelled}}}"
    # XeLaTeX and LuaLaTeX print the letter. pdfLaTeX would stop at it, so there it is given by its number.
    return rf"\ifdefined\Umathchar {character}\else{{[}}U+{ord(character):04X}{{]}}\fi{{}}"


def escaped(text: str) -> str:
    """Return LaTeX that prints the text as it stands."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def breakable(text: str) -> str:
    """Return the escaped text, in which a line may also break within a long name such as `update_every=10`."""
    return _JOINT.sub(r"\1\\allowbreak{}", escaped(text))


def _stacked(text: str, width: float, alignment: str) -> str:
    """Return a heading, in several lines if it is wider than its columns."""
    lines = [escaped(line) for line in broken(text, width)]
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}" + r"\\ ".join(lines) + r"\end{tabular}"


@dataclass(frozen=True)
class _Block:
    """Some columns of a table, which make one tabular."""

    table: Table
    layout: Layout
    columns: list[int]

    def _alignment(self, column: int) -> str:
        return "l" if column < self.table.labels else "r"

    def _column_type(self, column: int) -> str:
        if column in self.layout.wrapped:
            return f"p{{{self.layout.widths[column]:.1f}em}}"
        return self._alignment(column)

    def _span_lines(self) -> list[str]:
        headings = [""] * self.table.labels
        rules = []
        for start, span in spans_of_numbers(self.table).items():
            if start not in self.columns:
                continue
            width = together(self.layout.widths[start : start + span.columns])
            headings.append(rf"\multicolumn{{{span.columns}}}{{c}}{{{_stacked(span.text, width, 'c')}}}")
            first = self.columns.index(start) + 1
            if span.text:
                rules.append(rf"\cmidrule(l){{{first}-{first + span.columns - 1}}}")
        return [" & ".join(headings) + r" \\", "".join(rules)] if rules else []

    def _head(self) -> list[str]:
        headings = []
        for column in self.columns:
            headings.append(_stacked(self.table.header[column], self.layout.widths[column], self._alignment(column)))
        return [*self._span_lines(), " & ".join(headings) + r" \\"]

    def _entry(self, entry: Text, column: int) -> str:
        is_wrapped = column in self.layout.wrapped
        text = breakable(entry.text) if is_wrapped else escaped(tight(entry.text))
        if entry.bold:
            text = rf"\textbf{{\boldmath {text}}}"
        return rf"\raggedright {text}" if is_wrapped else text

    def height(self, row: int) -> int:
        """Return how many lines a row takes."""
        lines = 1
        for column in self.layout.wrapped:
            lines = max(lines, len(broken(self.table.rows[row][column].text, self.layout.widths[column])))
        return lines

    def head_height(self) -> int:
        """Return how many lines the headings and the rules take."""
        lines = [len(broken(self.table.header[column], self.layout.widths[column])) for column in self.columns]
        return max(lines) + bool(self.table.spans) + _LINES_OF_RULES

    def tabular(self, rows: list[int]) -> list[str]:
        """Return the lines of the tabular that holds these rows."""
        types = "".join(self._column_type(column) for column in self.columns)
        # After \raggedright, \\ would only end the line within the last entry.
        end = r" \tabularnewline" if self.columns[-1] in self.layout.wrapped else r" \\"
        lines = [rf"\begin{{tabular}}{{@{{}}{types}@{{}}}}", r"\toprule", *self._head(), r"\midrule"]
        for row in rows:
            if row in self.table.group_starts and row != rows[0]:
                lines.append(r"\addlinespace")
            texts = [self._entry(self.table.rows[row][column], column) for column in self.columns]
            lines.append(" & ".join(texts) + end)
        return [*lines, r"\bottomrule", r"\end{tabular}\par\smallskip"]


def _floats(table: Table, layout: Layout) -> list[list[str]]:
    """Return the lines of the tabulars of each float. A block is parted only if it is longer than a page."""
    room = _LINES_A_FLOAT - len(broken(" ".join(table.notes), PAGE_EMS))
    floats: list[list[str]] = [[]]
    used = 0
    for columns in layout.blocks:
        block = _Block(table, layout, columns)
        heights = [block.height(row) for row in range(len(table.rows))]
        if used and used + block.head_height() + sum(heights) > room:
            floats.append([])
            used = 0
        used += block.head_height()
        rows: list[int] = []
        for row, height in enumerate(heights):
            if rows and used + height > room:
                floats[-1] += block.tabular(rows)
                floats.append([])
                rows = []
                used = block.head_height()
            rows.append(row)
            used += height
        floats[-1] += block.tabular(rows)
    return floats


def to_latex(table: Table, label: str = "", latex_caption: str = "") -> str:
    """Return the table as one float or, if it is longer than a page, as several with one number.

    Args:
        table: The table.
        label: Its label. The default is "tab:" and its name.
        latex_caption: A caption that is written as it stands, in place of its title.
    """
    layout = layout_of(table)
    floats = _floats(table, layout)
    environment = "table" if layout.fits_a_column and len(floats) == 1 else "table*"
    caption = latex_caption or f"{breakable(table.title)}."
    label = label or f"tab:{table.name}"
    lines = []
    for number, tabulars in enumerate(floats):
        lines.append(rf"\begin{{{environment}}}[!htp]\sloppy")
        if number == 0:
            lines += [rf"\caption{{{caption}}}", rf"\label{{{label}}}"]
        else:
            lines.append(rf"\centering\tablename~\ref{{{label}}}, continued.\par")
        lines += [rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{GAP_EMS / 2}em}}", *tabulars]
        if table.notes and number == len(floats) - 1:
            notes = breakable(" ".join(table.notes))
            width = rf"\ifdim\linewidth<{PAGE_EMS}em\linewidth\else {PAGE_EMS}em\fi"
            lines.append(rf"\parbox{{{width}}}{{{notes}}}")
        lines.append(rf"\end{{{environment}}}")
    return "\n".join(lines) + "\n"
