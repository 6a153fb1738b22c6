"""The view that MLflow's pages open on: useful columns, sorted by error, and charts on log axes.

MLflow keeps a shared view as JSON in an experiment's tag, and shows it when the address has its key.
"""

import json
from typing import Any

from sweeps.record.runs import CURVE

KEY = "dbpinn"
TAG = f"mlflow.sharedViewState.{KEY}"
HINTS = (
    'Press "Override saved view" once, and MLflow keeps these columns and charts after a reload.',
    "The chart icon above the table shows the curves of all runs, on logarithmic axes.",
    'If a page opens on GenAI, press "Model training" at its top left.',
)
"""What MLflow leaves to the browser, so that no server can set it."""
_SECTION = "dbpinn-curves"
_MOST_RUNS_CHARTED = 1000


def _chart(metric: str) -> dict[str, Any]:
    return {
        "uuid": f"dbpinn-{metric}",
        "type": "LINE",
        "metricSectionId": _SECTION,
        "metricKey": metric,
        "selectedMetricKeys": [metric],
        "scaleType": "log",
        "xAxisKey": "step",
        "xAxisScaleType": "linear",
        "yAxisKey": "metric",
        "lineSmoothness": 0,
        "runsCountToCompare": _MOST_RUNS_CHARTED,
        "deleted": False,
        "isGenerated": False,
    }


def view() -> str:
    columns = [f"params.`{name}`" for name in ("seed", "method", "statistic", "problem")]
    columns += [f"metrics.`{name}`" for name in (f"{CURVE}error", "l2re", "converged", "seconds")]
    section = {
        "uuid": _SECTION,
        "name": "Training",
        "display": True,
        "isReordered": True,
        "deleted": False,
        "isGenerated": False,
    }
    return json.dumps(
        {
            "searchFilter": "",
            "orderByKey": f"metrics.`{CURVE}error`",
            "orderByAsc": True,
            "startTime": "ALL",
            "lifecycleFilter": "Active",
            "datasetsFilter": [],
            "modelVersionFilter": "All Runs",
            "selectedColumns": columns,
            "runsHiddenMode": "SHOWALL",
            "compareRunCharts": [_chart(f"{CURVE}{name}") for name in ("error", "loss.residual")],
            "compareRunSections": [section],
            "isAccordionReordered": True,
            "autoRefreshEnabled": True,
        }
    )
