"""The data behind the page's interactive charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.style import Palette
from analysis.naming.earlier import ordered_arms
from analysis.statistics.curves import median_curve, on_a_shared_clock

_DASHES = {"-": "solid", "--": "dash", ":": "dot"}


def _short(values: Any) -> list[float | None]:
    """Four digits keep the page small."""
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]


def _cell(trials: pd.DataFrame, curves_by_axis: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    first = trials.iloc[0]
    cell = {"task": first.task, "arm": first.arm, "metric": first.metric, "curveMetric": first.metric}
    cell |= {"seeds": trials.seed.tolist(), "errors": _short(trials.error)}
    for axis, curves in curves_by_axis.items():
        if len(own := curves[curves.cell_id == first.cell_id]):
            median = median_curve(own)
            x = median.step.tolist() if axis == "step" else _short(median.time)
            cell.setdefault("curves", {})[axis] = {"x": x, "y": _short(median.error)}
    return cell


def chart_data(trials: pd.DataFrame, curves: pd.DataFrame, palette: Palette) -> dict[str, Any]:
    """For the trials of one recipe and setting: every seed's error, and each cell's median curve."""
    finished = trials[trials.status == "finished"]
    clock, timed = on_a_shared_clock(curves, trials)
    lines = palette.lines(ordered_arms(trials.drop_duplicates("cell_id")))
    return {
        "tasks": list(trials.task.unique()),
        "clock": clock,
        "arms": [
            {"name": arm, "colour": line["color"], "dash": _DASHES[line["linestyle"]]} for arm, line in lines.items()
        ],
        "cells": [
            _cell(seeds, {"step": curves, "time": timed}) for _, seeds in finished.groupby("cell_id", sort=False)
        ],
    }
