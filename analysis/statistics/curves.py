"""The course of training: one curve for several seeds, and a clock that all the contenders share."""

import pandas as pd

from analysis.statistics.speed import ran_side_by_side, unit_seconds


def median_curve(curves: pd.DataFrame) -> pd.DataFrame:
    """For the trials of one cell: the median `step`, `time` and `error`, and the `best` and the `worst` error.

    Under a time limit each seed logs at other steps, so the points are matched by their number. A trial that has ended
    keeps its last point, and so the curve ends at the median of the final errors.
    """
    numbered = curves.assign(point=curves.groupby("trial_id").cumcount())
    by_seed = {
        name: numbered.pivot(index="point", columns="trial_id", values=name).ffill()
        for name in ("step", "time", "error")
    }
    medians = pd.DataFrame({name: values.median(axis=1) for name, values in by_seed.items()})
    return medians.assign(best=by_seed["error"].min(axis=1), worst=by_seed["error"].max(axis=1))


def on_a_shared_clock(curves: pd.DataFrame, trials: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """What `time` counts, and the curves of those `trials` whose times can be compared.

    Seconds compare only within one command. Units of the calibration trial compare on any machine.
    """
    units = unit_seconds(trials).set_axis(trials.trial_id).dropna()
    if units.empty:
        return "Seconds of training", curves[curves.trial_id.isin(trials.trial_id[ran_side_by_side(trials)])]
    timed = curves[curves.trial_id.isin(units.index)]
    return "Units of time", timed.assign(time=timed.time / timed.trial_id.map(units))
