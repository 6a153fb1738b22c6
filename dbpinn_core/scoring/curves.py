"""A trial's curves, and the metrics that sum them up."""

import math
from collections.abc import Mapping

import numpy as np

Curves = dict[str, list[float]]
"""Equally long lists: `step`, `time`, `error` and `l2re`; for each term, `loss.<term>`, `weight.<term>`,
`point_weight.<term>`, `gradient_norm.<term>` and `gradient_cosine.<term>`; and `value.<unknown>`, `method.<name>` and
`metric.<name>`."""

ERROR_LEVELS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 1e-4, 1e-5)
TIME_SHARES = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)


def add_point(curves: Curves, point: Mapping[str, float]) -> None:
    """Add a value to each curve, and NaN where one is missing, as a term is from some windows of time.

    Examples:
        >>> curves = {"step": [0], "loss.ic": [1.0]}
        >>> add_point(curves, {"step": 1, "loss.bc": 0.5})
        >>> curves
        {'step': [0, 1], 'loss.ic': [1.0, nan], 'loss.bc': [nan, 0.5]}
    """
    length = len(curves.get("step", ()))
    for name in point:
        if name not in curves:
            curves[name] = [math.nan] * length
    for name, values in curves.items():
        values.append(point.get(name, math.nan))


def summary(curves: Curves, conditions: tuple[str, ...]) -> dict[str, float]:
    """Return the metrics that sum up a trial's curves.

    Args:
        curves: They hold `step`, `time`, `error`, and the weights of the `conditions`.
        conditions: The terms but the residual.

    Returns:
        `steps_to.<level>` and `seconds_to.<level>`: the first logged step and time with an error at or below a level.
        `error_after.<share>`: the error after a share of the training time. `weight_fluctuation`: the mean |Δ ln λ| of
        the conditions' weights from one logging point to the next.

    Examples:
        >>> summary({"step": [0, 50], "time": [0.0, 2.0], "error": [1.0, 0.15]}, ())["steps_to.0.2"]
        50
    """
    metrics, times = {}, curves["time"]
    for share in TIME_SHARES:
        metrics[f"error_after.{share:g}"] = float(np.interp(share * times[-1], times, curves["error"]))
    for level in ERROR_LEVELS:
        for index in np.flatnonzero(np.array(curves["error"]) <= level)[:1]:
            metrics[f"steps_to.{level:g}"] = curves["step"][index]
            metrics[f"seconds_to.{level:g}"] = times[index]
    if conditions and len(curves["step"]) > 1:
        with np.errstate(all="ignore"):
            changes = np.diff(np.log([curves[f"weight.{term}"] for term in conditions]))
        metrics["weight_fluctuation"] = float(np.abs(changes).mean())
    return metrics
