"""index.html: one file that holds everything it shows."""

import base64
import io
import json
import math
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.mathtext import math_to_image
from plotly.offline import get_plotlyjs

from analysis.loading.study import Study
from analysis.loading.whole_study import studied
from analysis.naming.labels import scope
from analysis.naming.settings import spelled
from analysis.reporting.headline import of_duel
from analysis.reporting.views import ANSWERING, views
from analysis.statistics.pairs import scopes
from analysis.tables.formats import to_html_text
from analysis.tables.notation import plain, scientific
from analysis.tables.overview import Note, overview_notes
from analysis.tables.table import Subject, Table
from sweeps.planning.cells import flat_settings

_MOST_SHOWN = 24


@dataclass(frozen=True)
class ShownFigure:
    name: str
    caption: str
    recipe: str
    setting: str | None
    task: str
    """Empty if it pools all problems."""
    source: str
    """The picture itself, as an address."""


def embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def formula_image(latex: str) -> str | None:
    """None where Matplotlib's subset of LaTeX does not reach; the page then shows the source."""
    try:
        math_to_image(f"${latex}$", buffer := io.BytesIO(), format="svg")
    except ValueError:
        return None
    return embedded(buffer.getvalue(), "svg+xml")


def _problems(study: Study) -> list[dict[str, Any]]:
    recorded = studied(study.trials).dropna(subset="run_id").drop_duplicates("context_id").head(_MOST_SHOWN)
    problems, typeset_already = [], []
    for trial in recorded.itertuples():
        if about := study.about(trial.run_id):
            is_new = about["equations"] not in typeset_already
            typeset_already.append(about["equations"])
            equations = [line | {"image": formula_image(line["latex"])} for line in about["equations"] if is_new]
            settings = spelled({k: v for k, v in flat_settings(about["cell"]["settings"]).items() if v is not None})
            problems.append(
                {
                    "title": f"{trial.task}, {scope(trial.recipe, trial.setting)}",
                    "trial": trial,
                    "equations": equations,
                    "settings": settings,
                }
            )
    return problems


def _compared(study: Study) -> list[str]:
    """The verdicts of `compare` that the trials which are shown still give, in today's words."""
    stored = [found for plan in study.plans for found in plan.comparisons if found["ratio"]]
    sentences = []
    for compared in scopes(study.trials) if stored else ():
        for first, second, _ in compared.duels():
            for a, b in ((first, second), (second, first)):
                duel = compared.paired(a, b)
                if any(
                    f["seeds"] == duel.verdict.seeds and math.isclose(f["ratio"], duel.verdict.ratio) for f in stored
                ):
                    sentences.append(of_duel(duel, a, b))
                    break
    return sentences


def _report_command(study: Study) -> str:
    """The page adds its own `--only` to this. A later one of the same key narrows, so the earlier is left out."""
    words = ["dbpinn", "report", *(source.typed or "EXPORT.csv" for source in study.sources)]
    for key, values in study.only.items():
        if key not in ("task", "arm", "recipe", "setting"):
            words += ["--only", f"{key}={json.dumps(values)}"]
    return shlex.join(words)


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def render(study: Study, tables: list[Table], figures: list[ShownFigure]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"plain": plain, "scientific": scientific, "powers": to_html_text, "json": json.dumps}
    environment.filters["text"] = lambda value: value if isinstance(value, str) else ""
    trials = study.trials
    return environment.from_string(_beside("page.html")).render(
        name=study.name,
        counts=trials.status.value_counts().to_dict(),
        only=spelled(study.only),
        command=_report_command(study),
        compared=_compared(study),
        notes=[*(Note(text, Subject()) for text in study.warnings), *overview_notes(trials)],
        views=views(study, tables),
        tables=[table for table in tables if not table.name.startswith(ANSWERING)],
        figures=figures,
        problems=_problems(study),
        plans=study.plans,
        cells=[list(seeds.itertuples()) for _, seeds in trials.groupby("cell_id", sort=False)],
        style=_beside("page.css"),
        scripts=[get_plotlyjs(), _beside("charts.js"), _beside("page.js")],
    )
