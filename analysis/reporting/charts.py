"""What a cell of the grid opens, as JSON for the page's script: finished text, and numbers to draw."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.loading.curves import COSINE, LOGGED, LOSS, WEIGHT, WEIGHTED_GRADIENT
from analysis.naming.names import option_text
from analysis.naming.settings import own_options
from analysis.reporting.headline import Patterns, of_cell
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.speed import unit_seconds
from analysis.tables.notation import plain, scientific
from sweeps.record.columns import sentences

PANELS = [
    {"family": LOSS, "title": "Losses", "scale": "log"},
    {"family": WEIGHT, "title": "Weights", "scale": "log"},
    {"family": WEIGHTED_GRADIENT, "title": "Weighted gradient norms", "scale": "log"},
    {"family": COSINE, "title": "Cosine of each gradient with the residual's", "scale": "linear"},
    {"family": LOGGED, "title": "What the method logged", "scale": "auto"},
    {"family": "value", "title": "Unknown constants", "scale": "auto"},
    {"family": "metric", "title": "Other metrics", "scale": "auto"},
]
"""The rows of charts below the error. One that no shown contender has recorded is left out."""
_DRAWN = ("error", *(f"{panel['family']}." for panel in PANELS))
_POINTS_IN_ALL = 40_000
_FEWEST_POINTS = 16
"""A page with very many cells keeps fewer points of each curve, so that it stays small."""


def _short(values: NDArray[np.float64]) -> list[float | None]:
    """Return the values to three digits, with None for those that JSON cannot hold."""
    return [float(f"{value:.3g}") if math.isfinite(value) else None for value in values.tolist()]


def _curves(curves: pd.DataFrame, x: pd.Series, points: int) -> dict[str, Any]:
    rows = np.unique(np.linspace(0, len(curves) - 1, points).round().astype(int))
    by_name = dict(zip(curves.columns, curves.to_numpy(dtype=float)[rows].T, strict=True))
    by_name.pop(f"{COSINE}.residual", None)
    drawn = {name: _short(values) for name, values in by_name.items() if name.startswith(_DRAWN)}
    return {"x": x.to_numpy(dtype=float)[rows].round(3).tolist(), "curves": drawn}


def _trial(trial: Any) -> list[str]:
    """Return a row of a cell's table of trials."""
    notes = [*sentences(trial.stages), *sentences(trial.message), *sentences(trial.warnings)]
    error = scientific(trial.error)
    return [str(trial.seed), trial.status, error, plain(trial.seconds), trial.trial_id, ". ".join(notes)]


class Charts:
    """The data behind the cells of one leaderboard.

    Args:
        board: The leaderboard.
        patterns: Those that go with its large errors.
        curves: The median curves of all the study's cells, by id.
    """

    def __init__(self, board: Leaderboard, patterns: Patterns, curves: Mapping[str, pd.DataFrame]) -> None:
        self._board, self._patterns, self._median_curves = board, patterns, curves
        self._points = max(_FEWEST_POINTS, _POINTS_IN_ALL // max(len(curves), 1))
        self._units = unit_seconds(board.trials).groupby(board.trials.cell_id).median().dropna().to_dict()
        self._trials: dict[str, list[list[str]]] = {}
        columns = ["cell_id", "seed", "status", "error", "seconds", "trial_id", "stages", "message", "warnings"]
        for trial in board.trials[columns].itertuples():
            self._trials.setdefault(trial.cell_id, []).append(_trial(trial))

    def of_problem(self, problem: int) -> dict[str, Any]:
        """Return a problem's `cells`, by their contender's row, and the names of its axes."""
        board = self._board
        cells = {}
        for standing in board.standings:
            if board.results.has_run[standing.index, problem]:
                cells[standing.index] = self._cell(standing, problem)
        clock = "Units of time" if self._units else "Seconds of training"
        return {
            "metric": board.problems[problem].metric,
            "axis": clock if board.is_at_equal_time else "Step",
            "cells": cells,
        }

    def _cell(self, standing: Standing, problem: int) -> dict[str, Any]:
        board, place = self._board, (standing.index, problem)
        cell_id = board.cell_ids[place]
        options = [option_text(key, value) for key, value in own_options(board.results.cells[place]).items()]
        errors = board.errors[place]
        cell = {
            "name": standing.name,
            "colour": standing.colour,
            "title": f"{standing.name} on {board.problems[problem].name}",
            "sentence": of_cell(board, standing, problem),
            "pattern": self._patterns[place].text if place in self._patterns else "",
            "options": f"Options: {', '.join(options)}." if options else "",
            "beside": [other.index for other in board.contenders_to_plot(problem, standing)],
            "errors": _short(errors[np.isfinite(errors)]),
            "trials": self._trials[cell_id],
        }
        curves = self._median_curves.get(cell_id)
        if curves is None:
            return cell
        x = curves.time / self._units.get(cell_id, 1) if board.is_at_equal_time else curves.step
        return cell | _curves(curves, x, self._points)
