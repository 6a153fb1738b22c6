"""index.html: one file that holds everything it shows."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.mathtext import math_to_image

from analysis.labels import scope, spelled
from analysis.study import Study, studied
from analysis.summary import summarize
from analysis.tables.table import Table, number
from sweeps.cells import flat_settings

_MOST_SHOWN = 24


def embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _typeset(latex: str) -> str | None:
    """None where Matplotlib's subset of LaTeX does not reach; the page then shows the source."""
    try:
        math_to_image(f"${latex}$", buffer := io.BytesIO(), format="svg")
    except ValueError:
        return None
    return embedded(buffer.getvalue(), "svg+xml")


def _findings(trials: pd.DataFrame) -> list[dict[str, Any]]:
    """For each problem and setting, the method with the lowest median error."""
    cells = summarize(trials)
    cells = cells[cells.error_median < float("inf")]
    found = []
    for _, own in list(cells.groupby("context_id", sort=False))[:_MOST_SHOWN]:
        best, equal = own.loc[own.error_median.idxmin()], own[own.method == "equal"]
        rival = equal.iloc[0] if len(equal) and best.method != "equal" else None
        found.append({"where": f"{best.task}, {scope(best.recipe, best.setting)}", "best": best, "equal": rival})
    return found


def _problems(study: Study) -> list[dict[str, Any]]:
    recorded = studied(study.trials).dropna(subset="run_id").drop_duplicates("context_id").head(_MOST_SHOWN)
    problems, typeset_already = [], []
    for trial in recorded.itertuples():
        if about := study.about(trial.run_id):
            is_new = about["equations"] not in typeset_already
            typeset_already.append(about["equations"])
            equations = [line | {"image": _typeset(line["latex"])} for line in about["equations"] if is_new]
            settings = spelled({k: v for k, v in flat_settings(about["cell"]["settings"]).items() if v is not None})
            problems.append(
                {
                    "title": f"{trial.task}, {scope(trial.recipe, trial.setting)}",
                    "equations": equations,
                    "settings": settings,
                }
            )
    return problems


def render(study: Study, tables: list[Table], figures: list[dict[str, str]]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": number, "text": lambda value: value if isinstance(value, str) else ""}
    trials = study.trials
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        name=study.name,
        counts=trials.status.value_counts().to_dict(),
        recipes=sorted(trials.recipe.unique()),
        findings=_findings(trials),
        claims=[table for table in tables if table.name.startswith("claims")],
        tables=[table for table in tables if not table.name.startswith("claims")],
        figures=figures,
        problems=_problems(study),
        plans=study.plans,
        cells=[list(own.itertuples()) for _, own in trials.groupby("cell_id", sort=False)],
    )
