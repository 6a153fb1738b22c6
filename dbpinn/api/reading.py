"""Read what a study recorded, as frames, tables and figures. None of this needs torch or Ray."""

import dbpinn.shadowing  # noqa: F401
from analysis.figures.gallery import plot
from analysis.loading.frames import load, load_curves
from analysis.statistics.claims import pooled_claims
from analysis.statistics.leaderboard import leaderboard
from analysis.statistics.ranking import profiles, ranks
from analysis.statistics.speed import seconds_to_target
from analysis.statistics.summary import summarize
from analysis.statistics.verdicts import verdicts
from analysis.tables.custom import table

__all__ = [
    "leaderboard",
    "load",
    "load_curves",
    "plot",
    "pooled_claims",
    "profiles",
    "ranks",
    "seconds_to_target",
    "summarize",
    "table",
    "verdicts",
]
