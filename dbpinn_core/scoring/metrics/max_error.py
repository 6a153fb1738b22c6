"""The L∞ error."""

import math

import numpy as np

from dbpinn_core.scoring.metrics.base import Metric, Solution


class MaxError(Metric):
    """The largest absolute error at any point of the reference."""

    name = "max_error"

    def measure(self, solution: Solution) -> float:
        predicted = solution.predict(solution.points)
        errors = (np.nanmax(np.abs(predicted[name] - true)) for name, true in solution.reference.items())
        return float(max(errors, default=math.nan))
