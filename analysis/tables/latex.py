"""A table as LaTeX that needs only booktabs and graphicx. Whatever a label holds stays text."""

import unicodedata
from itertools import groupby

from pylatexenc.latexencode import unicode_to_latex

from analysis.tables.notation import EXPONENT
from analysis.tables.table import Entry, Table

PREAMBLE = r"\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs,graphicx}"
_OWN_SPELLINGS = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "–": "--",
    "±": r"$\pm$", "×": r"$\times$", "÷": r"$\div$", "†": r"$^\dagger$", "‡": r"$^\ddagger$",
}  # fmt: skip
_NEED_OTHER_FONTS = ("CYRILLIC", "OGONEK", "THORN", " ETH", " ENG", "D WITH STROKE", "DOUBLE-STRUCK", "BLACK-LETTER")
_WIDE = 90
"""A table of more characters than this is shrunk to the line's width."""
_ROWS_A_FLOAT = 40
_WRAPPED = r"lp{0.52\linewidth}p{0.26\linewidth}"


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
    spelled = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return EXPONENT.sub(lambda match: rf"{match[1]}$\times 10^{{{int(match[2])}}}$", spelled)


def _line(row: list[Entry]) -> str:
    cells = (rf"\textbf{{\boldmath {escaped(entry.text)}}}" if entry.best else escaped(entry.text) for entry in row)
    return " & ".join(cells) + r" \\"


def _head(table: Table) -> list[str]:
    lines, column = [], 1
    if table.spans:
        lines.append(" & ".join(rf"\multicolumn{{{n}}}{{c}}{{{escaped(text)}}}" for text, n in table.spans) + r" \\")
    for text, width in table.spans:
        if text:
            lines.append(rf"\cmidrule(lr){{{column}-{column + width - 1}}}")
        column += width
    return [*lines, _line([Entry(text) for text in table.header])]


def _with_each_label_once(table: Table) -> list[list[Entry]]:
    """A label that a group of rows shares stands in the middle one."""
    rows = [list(row) for row in table.rows]
    for column in range(table.labels - 1):
        labels = [tuple(entry.text for entry in row[: column + 1]) for row in table.rows]
        for _, run in groupby(range(len(rows)), key=labels.__getitem__):
            group = list(run)
            for number in set(group) - {group[(len(group) - 1) // 2]}:
                rows[number][column] = Entry("")
    return rows


def _body(table: Table) -> list[str]:
    """A text for each row, with any line above it."""
    lines = [_line(row) for row in (_with_each_label_once(table) if table.rules else table.rows)]
    for number, column in table.rules.items():
        rule = rf"\cmidrule{{{column + 1}-{len(table.header)}}}" if column else r"\midrule"
        lines[number] = f"{rule}\n{lines[number]}"
    return lines


def to_latex(table: Table, label: str = "", latex_caption: str = "") -> str:
    """A table too long for a page is continued in another float. The notes stand below the last."""
    columns = _WRAPPED if table.wraps else "l" * table.labels + "r" * (len(table.header) - table.labels)
    caption = latex_caption or f"{escaped(table.title)}."
    texts = [table.header, *table.plain_rows()[1:]]
    is_wide = not table.wraps and sum(2 + max(map(len, cells)) for cells in zip(*texts, strict=True)) > _WIDE
    rows, lines = _body(table), []
    for start in range(0, len(rows), _ROWS_A_FLOAT):
        tabular = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *_head(table), r"\midrule"]
        tabular += [*rows[start : start + _ROWS_A_FLOAT], r"\bottomrule", r"\end{tabular}%"]
        lines += [r"\begin{table*}[tp]", r"\centering\small"]
        if start:
            lines.append(rf"\caption{{{caption} (Continued.)}}")
        else:
            lines += [rf"\caption{{{caption}}}", rf"\label{{{label or f'tab:{table.name}'}}}"]
        lines += [r"\smallskip", *([r"\resizebox{\linewidth}{!}{%", *tabular, "}"] if is_wide else tabular)]
        if table.notes and start + _ROWS_A_FLOAT >= len(rows):
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {escaped(' '.join(table.notes))}}}")
        lines.append(r"\end{table*}")
    return "\n".join(lines) + "\n"


def latex_document(tables: list[Table]) -> str:
    inputs = [rf"\input{{{table.name}}}\clearpage" for table in tables]
    return "\n".join([PREAMBLE, r"\begin{document}", *inputs, r"\end{document}"]) + "\n"
