"""The data behind the page's interactive charts."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.style import Palette
from analysis.naming.labels import ordered_arms
from analysis.statistics.speed import ran_side_by_side

_DASHES = {"-": "solid", "--": "dash", ":": "dot"}


def _short(values: Any) -> list[float | None]:
    """Four digits keep the page small."""
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]


def _cell(trials: pd.DataFrame, curves: pd.DataFrame | None) -> dict[str, Any]:
    first = trials.iloc[0]
    cell = {"task": first.task, "arm": first.arm, "metric": first.metric}
    cell |= {"seeds": trials.seed.tolist(), "errors": _short(trials.error)}
    if curves is not None:
        by_step = curves.groupby("step").error.median()
        cell["curves"] = {"step": {"x": by_step.index.tolist(), "y": _short(by_step)}}
        if len(timed := curves[curves.trial_id.isin(trials.trial_id[trials.is_timed])]):
            median = timed.groupby("step")[["time", "error"]].median()
            cell["curves"]["time"] = {"x": _short(median.time), "y": _short(median.error)}
    return cell


def chart_data(trials: pd.DataFrame, curves: pd.DataFrame, palette: Palette) -> dict[str, Any]:
    """For the trials of one recipe and setting: every seed's error, and each cell's median curve."""
    trials = trials.assign(is_timed=ran_side_by_side(trials))
    finished, by_cell = trials[trials.status == "finished"], dict(list(curves.groupby("cell_id")))
    lines = palette.lines(ordered_arms(trials.drop_duplicates("cell_id")))
    return {
        "tasks": list(trials.task.unique()),
        "arms": [
            {"name": arm, "colour": line["color"], "dash": _DASHES[line["linestyle"]]} for arm, line in lines.items()
        ],
        "cells": [_cell(seeds, by_cell.get(key)) for key, seeds in finished.groupby("cell_id", sort=False)],
    }
