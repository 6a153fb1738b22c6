"""Exports with chosen values."""

import json

import pandas as pd

import dbpinn
from dbpinn_core.support.hashing import digest
from sweeps.record.columns import COLUMNS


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
        "format": 1,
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
