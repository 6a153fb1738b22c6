"""index.html: one file that holds everything it shows."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.mathtext import math_to_image
from plotly.offline import get_plotlyjs

from analysis.loading.study import Study
from analysis.loading.whole_study import without_tuning
from analysis.naming.colours import RATIO_COLOURS, RATIO_STEPS
from analysis.naming.settings import spelled
from analysis.reporting import grid, headline
from analysis.reporting.charts import PANELS, Charts
from analysis.statistics import patterns
from analysis.statistics.leaderboard import Leaderboard
from analysis.statistics.warnings import warnings_about
from analysis.tables.table import Table
from sweeps.verdict.wording import ratio_text

_MOST_TYPESET = 24
"""So many problems, the first ones, have their equations on the page."""


@dataclass(frozen=True)
class _Section:
    """What the page shows of one leaderboard."""

    board: Leaderboard
    lead: list[str]
    departures: list[str]
    findings: list[headline.Finding]
    reproduction: list[str]
    claims: list[str]
    """These two are empty unless the study is about the DB-PINN paper."""
    qualifications: list[str]
    column_groups: list[range]
    cells: list[list[grid.GridCell | None]]
    """(contender, problem)"""
    lowest_errors: list[str]
    """For each problem. Empty if the cells show their errors."""
    charts: list[dict[str, object]]
    """For each problem."""


@dataclass(frozen=True)
class _Equation:
    term: str
    place: str
    latex: str
    image: str | None


def _section(study: Study, board: Leaderboard) -> _Section:
    found = patterns.patterns_of(board, study.median_curves)
    charts = Charts(board, found, study.median_curves)
    problems = range(len(board.problems))
    cells = []
    for standing in board.standings:
        cells.append([grid.grid_cell(board, found, standing, problem) for problem in problems])
    return _Section(
        board=board,
        lead=headline.lead(board),
        departures=headline.departures(board),
        findings=headline.pattern_findings(board, found),
        reproduction=headline.of_reproduction(board, study.only),
        claims=headline.of_claims(board),
        qualifications=headline.qualifications(board),
        column_groups=grid.column_groups(board),
        cells=cells,
        lowest_errors=grid.lowest_errors(board),
        charts=[charts.of_problem(problem) for problem in problems],
    )


def formula_image(latex: str) -> str | None:
    """Return a formula as an embedded picture's address. None where Matplotlib's subset of LaTeX does not reach."""
    picture = io.BytesIO()
    try:
        math_to_image(f"${latex}$", picture, format="svg")
    except ValueError:
        return None
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _equations(study: Study) -> dict[str, list[_Equation]]:
    """Return the equations and conditions of each problem, by its name. Only a study's own record has them."""
    equations = {}
    for trial in (
        without_tuning(study.trials).dropna(subset="run_id").drop_duplicates("task").head(_MOST_TYPESET).itertuples()
    ):
        about = study.about(trial.run_id)
        if about and about["equations"]:
            equations[trial.task] = [
                _Equation(line["term"], line["place"], line["latex"], formula_image(line["latex"]))
                for line in about["equations"]
            ]
    return equations


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def render(
    study: Study, boards: Sequence[Leaderboard], tables: Sequence[Table], figures: Sequence[tuple[str, str]]
) -> str:
    """Return the text of index.html.

    Args:
        study: What it reports.
        boards: The study's leaderboards. The first is open, and each other one is a click away.
        tables: Those that are written beside the page.
        figures: The name and the caption of each that is written beside it.
    """
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["ratio"] = ratio_text
    return environment.from_string(_asset("page.html")).render(
        name=study.name,
        counts=without_tuning(study.trials).status.value_counts().to_dict(),
        only=spelled(study.only),
        sections=[_section(study, board) for board in boards],
        scale=list(zip([*RATIO_STEPS, None], RATIO_COLOURS, strict=True)),
        thresholds=patterns,
        panels=PANELS,
        warnings=[*study.warnings, *warnings_about(study.trials)],
        searches=headline.of_searches(study),
        tables=tables,
        figures=figures,
        equations=_equations(study),
        plans=study.plans,
        style=_asset("page.css"),
        plotly=get_plotlyjs(),
        script=_asset("page.js"),
    )
