"""Exports with chosen values."""

import json

import numpy as np
import pandas as pd

import dbpinn
from dbpinn_core.support.hashing import digest
from sweeps.record import STUDY_FORMAT
from sweeps.record.columns import COLUMNS
from sweeps.record.curves import SUFFIX, write_curves


def cell(
    method,
    errors,
    problem="klein_gordon",
    recipe="fast",
    statistic=None,
    alpha=None,
    changes=None,
    variant=None,
    **more,
):
    """An error may be a status instead. A list in `more` has a value a seed."""
    context = digest([problem, recipe, changes])
    common = {
        "problem": problem,
        "method": method,
        "recipe": recipe,
        "alpha": alpha,
        "role": "study",
        "format": STUDY_FORMAT,
        "context_id": context,
    }
    common |= {
        "statistic": statistic or ("std" if method[:2] in ("gw", "db") else None),
        "changes": json.dumps(changes or {}),
        "variant": json.dumps(variant or {}),
    }
    common["cell_id"] = digest(common)
    rows = []
    for seed, error in enumerate(errors):
        outcome = (
            {"status": error}
            if isinstance(error, str)
            else {"status": "finished", "l2re": error, "mae": error / 2, "seconds": 3, "steps": 1000}
        )
        rows.append(
            common
            | outcome
            | {"seed": seed, "trial_id": digest([common["cell_id"], seed])}
            | {k: v[seed] for k, v in more.items()}
        )
    return rows


def export(folder, *cells):
    frame = pd.DataFrame([row for rows in cells for row in rows])
    frame.reindex(columns=list(dict.fromkeys([*COLUMNS, *frame.columns]))).to_csv(
        path := folder / "study.csv", index=False
    )
    return path


def study(folder, *cells):
    return dbpinn.load(export(folder, *cells))


POINTS = 21


def with_curves(path, curves_of=lambda trial: {}):
    """Give an export's finished trials curves. `curves_of(trial)` replaces some, each by a value or one a point."""
    trials = pd.read_csv(path, dtype={"trial_id": str, "cell_id": str, "context_id": str})
    trials["run_id"] = "run-" + trials.trial_id
    trials.to_csv(path, index=False)
    frames = []
    for trial in trials[trials.status == "finished"].itertuples():
        falling = np.geomspace(1, trial.l2re, POINTS)
        usual = {"run_id": trial.run_id, "step": np.arange(POINTS) * 50, "time": np.linspace(0, 3, POINTS)}
        usual |= {"error": falling, "loss.residual": falling**2, "loss.bc": falling**3}
        usual |= {
            "weight.residual": 1.0,
            "weight.bc": 1.0,
            "gradient_norm.residual": falling,
            "gradient_norm.bc": falling,
        }
        usual |= {"gradient_cosine.residual": 1.0, "gradient_cosine.bc": 0.1}
        frames.append(pd.DataFrame(usual | curves_of(trial)))
    write_curves(pd.concat(frames), path.with_suffix(SUFFIX))
    return path
