"""Curves for the trials of a made-up export."""

import numpy as np
import pandas as pd

from sweeps.record.curves import SUFFIX, write_curves
from tests.analysis.made_up import export

STEPS = np.arange(0, 1001, 100)


def curves_of(trial):
    """The error falls to the trial's own. The weight of `edge` ends at 0.1, and the gradient's norm is 3 throughout."""
    falling = np.geomspace(1, trial["l2re"], len(STEPS))
    curves = {"run_id": trial["run_id"], "step": STEPS, "time": STEPS / 100, "error": falling}
    for term, weight in (("residual", 1.0), ("edge", np.geomspace(1, 0.1, len(STEPS)))):
        curves |= {f"loss.{term}": falling**2, f"weight.{term}": weight, f"gradient_norm.{term}": 3.0}
    curves |= {"gradient_cosine.residual": 1.0, "gradient_cosine.edge": -0.25}
    if trial["method"] == "tempo":
        curves["method.drift"] = np.linspace(-1, 1, len(STEPS))
    return pd.DataFrame(curves)


def export_with_curves(folder, *cells):
    trials = []
    for rows in cells:
        trials += [row | {"run_id": row["trial_id"]} for row in rows]
    path = export(folder, trials)
    curves = [curves_of(trial) for trial in trials if trial["status"] == "finished"]
    write_curves(pd.concat(curves), path.with_suffix(SUFFIX))
    return path
