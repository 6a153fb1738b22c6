"""Verdicts in words. The console, the page and the tables all take theirs from here."""

import math
from collections.abc import Iterable, Sequence

from sweeps.verdict import rule

_VERDICT_PHRASES = {
    "better": "{a} is better than {b} on {where}",
    "worse": "{a} is worse than {b} on {where}",
    "equivalent": "{a} is equivalent to {b} on {where}, to within a factor of {margin:g}",
    "both fail": "{a} and {b} both fail on {where}",
    rule.UNDECIDED: "It is undecided whether {a} is better than {b} on {where}",
}
_MOST_NAMED = 3


def listed(names: Sequence[str]) -> str:
    """As a sentence has them: "a, b and c"."""
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def span_of(counts: Iterable[int]) -> str:
    """Such as "3", or "1 to 3"."""
    ordered = sorted(counts)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def seeds_phrase(counts: Iterable[int]) -> str:
    span = span_of(counts)
    return "1 seed" if span == "1" else f"{span} seeds"


def problems_phrase(problems: Sequence[str]) -> str:
    return listed(problems) if len(problems) <= _MOST_NAMED else f"{len(problems)} problems"


def ratio_text(value: float) -> str:
    """Two decimals near 1, and else two digits."""
    if math.isnan(value):
        return "–"
    if value < 1e-4:
        return "<0.0001"
    if value > 1e6:
        return ">1000000"
    if 0.1 <= value < 10:
        return f"{value:.2f}"
    places = max(0, 1 - math.floor(math.log10(float(f"{value:.1e}"))))
    return f"{value:.{places}f}"


def interval_text(verdict: rule.Verdict, judged_by: rule.Rule) -> str:
    """With too few seeds for a verdict, how many it needs."""
    fewest = rule.fewest_seeds(judged_by)
    if verdict.seeds < fewest:
        return f"needs {fewest} seeds"
    return f"{ratio_text(verdict.low)} to {ratio_text(verdict.high)}"


def verdict_text(verdict: str, margin: float) -> str:
    """For a table."""
    return f"equivalent within {margin - 1:.0%}" if verdict == "equivalent" else verdict


def verdict_clause(verdict: str, a: str, b: str, problems: Sequence[str], margin: float) -> str:
    """A verdict on several problems need not hold on each, and so must not read as if it did."""
    where = problems_phrase(problems) + (" taken together" if len(problems) > 1 else "")
    return _VERDICT_PHRASES[verdict].format(a=a, b=b, where=where, margin=margin)
