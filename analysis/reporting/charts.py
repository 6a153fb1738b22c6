"""The data behind the page's interactive charts."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.figures.style import Palette
from analysis.naming.labels import ordered_arms, short_arms

_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}


def _short(values: Any) -> list[float | None]:
    """Four digits keep the page small."""
    return [float(f"{value:.4g}") if np.isfinite(value) else None for value in values]


def _cell(trials: pd.DataFrame, curves: pd.DataFrame | None) -> dict[str, Any]:
    first = trials.iloc[0]
    cell = {"task": first.task, "arm": first.arm, "metric": first.metric}
    cell |= {"seeds": trials.seed.tolist(), "errors": _short(trials.error)}
    if curves is not None:
        median = curves.groupby("step")[["time", "error"]].median()
        cell["curve"] = {"step": median.index.tolist(), "time": _short(median.time), "error": _short(median.error)}
    return cell


def chart_data(trials: pd.DataFrame, curves: pd.DataFrame, palette: Palette) -> dict[str, Any]:
    """For the trials of one recipe and setting: every seed's error, and each cell's median curve."""
    finished, by_cell = trials[trials.status == "finished"], dict(list(curves.groupby("cell_id")))
    short = dict(zip(trials.arm, trials.cell_id.map(short_arms(trials)), strict=True))
    lines = palette.lines(ordered_arms(trials.drop_duplicates("cell_id")))
    return {
        "tasks": list(trials.task.unique()),
        "arms": [
            {"name": arm, "short": short[arm], "colour": line["color"], "dash": _DASHES[line["linestyle"]]}
            for arm, line in lines.items()
        ],
        "cells": [_cell(seeds, by_cell.get(key)) for key, seeds in finished.groupby("cell_id", sort=False)],
    }
