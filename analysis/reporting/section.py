"""An experiments section in LaTeX: the set-up in words, its references, and a file that puts the parts together."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from analysis.loading.study import HELD_OUT, WORST_FIELD
from analysis.loading.whole_study import ended, studied
from analysis.naming.citations import OURS, bibliography, sources_of
from analysis.naming.settings import all_settings, optimizers_of
from analysis.tables.latex import PREAMBLE, escaped, to_latex
from analysis.tables.table import Table
from sweeps.verdict.wording import counted, listed, seeds_phrase

_TABLES = (
    "main",
    "leaderboard",
    "against-rivals",
    "by-problem",
    "time-to-target",
    "axis",
    "ablation",
    "by-setting",
    "accuracy-and-cost",
)
_FIGURES = ("sensitivity", "alpha", "convergence", "cost")
"""The kinds that the section holds, in its order."""


class _Citing:
    """Writes names with their citations, and remembers which those were."""

    def __init__(self) -> None:
        self.keys = {OURS}

    def __call__(self, kind: str, shown: Mapping[str, str]) -> str:
        """`shown` gives each name's text. Names with the same sources are cited together."""
        by_sources: dict[tuple[str, ...], list[str]] = {}
        for name, text in shown.items():
            by_sources.setdefault(tuple(sources_of(kind, name)), []).append(escaped(text))
        texts = []
        for keys, names in by_sources.items():
            self.keys |= set(keys)
            texts += [*names[:-1], names[-1] + (rf"~\cite{{{','.join(keys)}}}" if keys else "")]
        return listed(texts)

    def plural(self, kind: str, noun: str, names: Iterable[str]) -> str:
        distinct = {name: name for name in names}
        return f"the {noun}{'s' if len(distinct) > 1 else ''} {self(kind, distinct)}"


def _tuning(trials: pd.DataFrame) -> str:
    tried = trials[trials.role == "search"]
    if tried.empty:
        return "The record of this study holds no tuning."
    seeds = listed([str(seed) for seed in sorted(tried.seed.unique())])
    overlap = "" if set(tried.seed) & set(studied(trials).seed) else ", which no reported trial has"
    return f"Settings were first tuned in {counted(len(tried), 'trial')}, with the seeds {seeds}{overlap}."


def _paragraph(trials: pd.DataFrame, table: Table, cite: _Citing) -> str:
    """For the trials of one recipe."""
    cells, ran = studied(trials).drop_duplicates("cell_id"), ended(trials)
    settings = [all_settings(cell) for cell in cells.itertuples()]
    methods = cite("method", dict(zip(cells.method, cells.method_name, strict=True)))
    problems = cite("problem", dict(zip(cells.problem, cells.problem_name, strict=True)))
    parts = [
        cite.plural("network", "network", (each["network"] for each in settings)),
        cite.plural("optimizer", "optimiser", (name for each in settings for _, name in optimizers_of(each))),
        cite.plural("sampler", "sampler", (each["sampler"] for each in settings)),
    ]
    if len(statistics := cells.statistic.dropna()):
        parts.append(cite.plural("statistic", "gradient statistic", statistics))
    sentences = [
        f"We train {methods} on {problems}.",
        rf"The trials follow the recipe \texttt{{{table.recipe}}} of dbpinn~\cite{{{OURS}}}, with {listed(parts)}.",
        _tuning(trials),
    ]
    if len(ran):
        seeds = seeds_phrase(ran.groupby("cell_id").size())
        sentences.append(f"Each configuration ran with {seeds}, and methods are compared seed by seed.")
    sentences.append(r"The error is the relative $L^2$ error (L2RE) against a reference solution.")
    if (cells.metric == WORST_FIELD).any():
        sentences.append("Of several fields, the one with the largest error counts.")
    if (cells.metric == HELD_OUT).any():
        sentences.append("A problem without a reference is scored by its equations and conditions on unseen points.")
    if len(devices := ran.device.dropna().unique()):
        sentences.append(f"The trials ran on {escaped(listed(list(devices)))}.")
    return "\n".join([*sentences, rf"Table~\ref{{tab:{table.name}}} has the settings."])


def figure_latex(name: str, caption: str) -> str:
    lines = [r"\centering", rf"\includegraphics{{figures/{name}.pdf}}", rf"\caption{{{escaped(caption)}}}"]
    return "\n".join([r"\begin{figure}[tp]", *lines, rf"\label{{fig:{name}}}", r"\end{figure}"]) + "\n"


def _inputs(folder: str, names: Sequence[str], kinds: Sequence[str]) -> list[str]:
    lines = [rf"\input{{{folder}/{name}}}" for kind in kinds for name in names if name.startswith(f"{kind}-")]
    # LaTeX holds back only so many floats.
    return [line + (r"\clearpage" if number % 8 == 0 else "") for number, line in enumerate(lines, 1)]


def section_files(trials: pd.DataFrame, tables: Sequence[Table], figures: Sequence[str]) -> dict[str, str]:
    """By their paths in the report."""
    cite, setups = _Citing(), [table for table in tables if table.name.startswith("setup-")]
    setup = [f"{_paragraph(trials[trials.recipe == t.recipe], t, cite)}\n\n{to_latex(t)}" for t in setups]
    document = [
        PREAMBLE.replace("{article}", "[twocolumn]{article}"),
        r"\begin{document}",
        r"\section{Experiments}\suppressfloats[t]",
        r"\input{tables/setup}",
        *_inputs("tables", [table.name for table in tables], _TABLES),
        *_inputs("figures", figures, _FIGURES),
        r"\clearpage\bibliographystyle{plain}\bibliography{references}",
        r"\end{document}",
    ]
    return {
        "tables/setup.tex": "\n".join(setup),
        "references.bib": bibliography(cite.keys),
        "experiments.tex": "\n".join(document) + "\n",
    }
