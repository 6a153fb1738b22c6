"""What an author takes into a paper: the tables, the figures, an experiments section and its references."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from analysis.figures.gallery import report_figures
from analysis.figures.style import TYPE_POINTS, Picture, saved
from analysis.loading.study import Study
from analysis.loading.whole_study import without_tuning
from analysis.naming.citations import bibliography
from analysis.reporting.prose import Citations, findings, methods_paragraph
from analysis.statistics.leaderboard import Leaderboard
from analysis.tables.build import report_tables
from analysis.tables.formats import FORMATS
from analysis.tables.latex import breakable
from analysis.tables.layout import COLUMN_EMS
from analysis.tables.table import Table
from sweeps.verdict.wording import listed

_ENLARGED = 1.13
"""Where there is room, a figure's type is so many times the size of the footnotes."""
_FLOATS_A_RUN = 30
"""LaTeX holds back at most 52 floats."""


class FigureFile(NamedTuple):
    """A figure that was written as figures/NAME.pdf."""

    name: str
    caption: str


class _Float(NamedTuple):
    """A table or a figure of the section."""

    path: str
    """Of its LaTeX file, without the ending."""
    latex: str
    reference: str
    """Such as "Table~\\ref{tab:main-fast}"."""
    mention: str


@dataclass(frozen=True)
class ReportFiles:
    files: dict[str, bytes]
    """By their paths in the report."""
    tables: list[Table]
    figures: list[FigureFile]


def _figure_latex(picture: Picture) -> str:
    """Return a float that scales the figure with the class's footnotes, but never beyond the line."""
    ems = 72 * picture.figure.get_figwidth() / TYPE_POINTS
    environment = "figure" if ems <= COLUMN_EMS else "figure*"
    wanted = f"{_ENLARGED * ems:.0f}em"
    width = rf"\ifdim\linewidth<{wanted}\linewidth\else {wanted}\fi"
    lines = [
        rf"\begin{{{environment}}}[!htp]",
        rf"\sloppy\centering{{\footnotesize\includegraphics[width={width}]{{figures/{picture.name}.pdf}}\par}}",
        rf"\caption{{{breakable(picture.caption)}}}",
        rf"\label{{fig:{picture.name}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _document(body: Sequence[str], options: str = "") -> str:
    lines = [rf"\documentclass{options}{{article}}", r"\usepackage{booktabs,graphicx}", r"\begin{document}"]
    return "\n".join([*lines, *body, r"\end{document}"]) + "\n"


def _paragraph(sentences: Sequence[str]) -> list[str]:
    """Return the lines of a paragraph in which long names cannot stick out of a narrow column."""
    return [r"\begin{sloppypar}", *sentences, r"\end{sloppypar}", ""]


def _mentions(floats: Sequence[_Float]) -> list[str]:
    """Return a sentence for each float. Those that show the same, such as the parts of one figure, share theirs."""
    references: dict[str, list[str]] = {}
    for placed in floats:
        references.setdefault(placed.mention, []).append(placed.reference)
    sentences = []
    for mention, (first, *more) in references.items():
        verb = "does" if len(more) == 1 else "do"
        continued = f", as {verb} {listed(more)}" if more else ""
        sentences.append(f"{first} {breakable(mention)}{continued}.")
    return sentences


def _inputs(floats: Sequence[_Float]) -> list[str]:
    """Return a line that reads each float's file, with a page break wherever LaTeX might run out of room for them."""
    lines = []
    waiting = 0
    for placed in floats:
        count = placed.latex.count("[!htp]")
        if waiting and waiting + count > _FLOATS_A_RUN:
            lines.append(r"\clearpage")
            waiting = 0
        lines.append(rf"\input{{{placed.path}}}")
        waiting += count
    return lines


def _section_texts(study: Study, boards: Sequence[Leaderboard], floats: Sequence[_Float]) -> dict[str, str]:
    """Return the files that put the floats together, by their paths."""
    citations = Citations()
    setups = [placed for placed in floats if placed.path.startswith("tables/setup-")]
    results = [placed for placed in floats if placed not in setups]
    setup = []
    for recipe, table in zip(sorted(without_tuning(study.trials).recipe.unique()), setups, strict=True):
        trials = study.trials[study.trials.recipe == recipe]
        setup += _paragraph([methods_paragraph(trials, citations), *_mentions([table])])
        setup.append(table.latex)
    found = findings(boards[0]) if boards else []
    if found and len(boards) > 1:
        found.insert(0, breakable(f"These findings are for the {boards[0].where}."))
    section = [r"\section{Experiments}\suppressfloats[t]", r"\input{tables/setup}"]
    section += [*_paragraph(found + _mentions(results)), *_inputs(results)]
    ending = r"\clearpage\bibliographystyle{plain}\bibliography{references}"
    return {
        "tables/setup.tex": "\n".join(setup),
        "section.tex": "\n".join(section) + "\n",
        "experiments.tex": _document([*section, ending], "[twocolumn]"),
        "references.bib": bibliography(citations.keys),
    }


def report_files(
    study: Study, boards: Sequence[Leaderboard], figures: bool | Literal["all"], tell: Callable[[str], object]
) -> ReportFiles:
    """Return all the files of a report but its page.

    Args:
        study: What is reported.
        boards: Its leaderboards.
        figures: True draws the few that a paper needs, and False none. "all" draws every figure, as PDF and PNG.
        tell: It is told the name of each figure as that is saved.
    """
    texts: dict[str, str] = {}
    floats = []
    tables = report_tables(study, boards)
    for table in tables:
        path = f"tables/{table.name}"
        for suffix, write in FORMATS.items():
            texts[f"{path}.{suffix}"] = write(table)
        if table.mention:
            floats.append(_Float(path, texts[f"{path}.tex"], rf"Table~\ref{{tab:{table.name}}}", table.mention))
    texts["tables/all.tex"] = _document([rf"\input{{{table.name}}}\clearpage" for table in tables])

    images = {}
    drawn = []
    everything = figures == "all"
    pictures = report_figures(study, boards, everything=everything) if figures else ()
    suffixes = ("pdf", "png") if everything else ("pdf",)
    for picture in pictures:
        tell(picture.name)
        path = f"figures/{picture.name}"
        for suffix in suffixes:
            images[f"{path}.{suffix}"] = saved(picture, suffix)
        texts[f"{path}.tex"] = _figure_latex(picture)
        drawn.append(FigureFile(picture.name, picture.caption))
        if picture.mention:
            floats.append(_Float(path, texts[f"{path}.tex"], rf"Figure~\ref{{fig:{picture.name}}}", picture.mention))

    texts |= _section_texts(study, boards, floats)
    return ReportFiles({path: text.encode() for path, text in texts.items()} | images, tables, drawn)
