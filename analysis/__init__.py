"""From a study's record to frames, statistics, figures and a report. It trains nothing and needs no Ray."""

from typing import TYPE_CHECKING

from dbpinn_core.exports import lazy

if TYPE_CHECKING:
    from analysis.figures.gallery import plot
    from analysis.ranking import profiles, ranks
    from analysis.study import load, load_curves
    from analysis.summary import summarize
    from analysis.verdicts import claims, comparisons
    from analysis.writing import report

__all__ = ["claims", "comparisons", "load", "load_curves", "plot", "profiles", "ranks", "report", "summarize"]

__getattr__ = lazy(
    __name__,
    {
        "verdicts": ("claims", "comparisons"),
        "figures.gallery": ("plot",),
        "ranking": ("profiles", "ranks"),
        "study": ("load", "load_curves"),
        "summary": ("summarize",),
        "writing": ("report",),
    },
)
