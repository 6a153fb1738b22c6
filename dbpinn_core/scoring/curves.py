"""A trial's curves, and the metrics that sum them up."""

import numpy as np

Curves = dict[str, list[float]]
"""Equally long lists: `step`, `time`, `error` and `l2re`; for each term, `loss.<term>`, `weight.<term>`,
`point_weight.<term>`, `gradient_norm.<term>` and `gradient_cosine.<term>`; and `value.<unknown>`, `method.<name>` and
`metric.<name>`."""

ERROR_LEVELS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 1e-4, 1e-5)
TIME_SHARES = (0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95)


def summary(curves: Curves, conditions: tuple[str, ...]) -> dict[str, float]:
    """The first logged step and time at or below each error level, the error after shares of the training time, and
    the mean |Δ ln λ| between logging points.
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
