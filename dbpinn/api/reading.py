"""Read what a study recorded. None of this needs torch or Ray."""

import dbpinn.shadowing  # noqa: F401

# isort: split
from analysis import (
    claims,
    comparisons,
    leaderboard,
    load,
    load_curves,
    plot,
    pooled_claims,
    profiles,
    ranks,
    report,
    seconds_to_target,
    summarize,
    table,
    verdicts,
)
from sweeps import SweepError, export, status

__all__ = [
    "SweepError",
    "claims",
    "comparisons",
    "export",
    "leaderboard",
    "load",
    "load_curves",
    "plot",
    "pooled_claims",
    "profiles",
    "ranks",
    "report",
    "seconds_to_target",
    "status",
    "summarize",
    "table",
    "verdicts",
]
