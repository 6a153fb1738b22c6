"""Verdicts, counts and ratios in words. The console, the page and the tables all take theirs from here."""

import math
from collections.abc import Iterable, Sequence

from sweeps.verdict.rule import BETTER, BOTH_FAIL, EQUIVALENT, UNDECIDED, WORSE

_CLAUSES = {
    BETTER: "{a} is better than {b} on {where}",
    WORSE: "{a} is worse than {b} on {where}",
    EQUIVALENT: "{a} is equivalent to {b} on {where}, to within a factor of {margin:g}",
    BOTH_FAIL: "{a} and {b} both fail on {where}",
    UNDECIDED: "It is undecided whether {a} is better than {b} on {where}",
}
_MOST_NAMED = 3


def listed(names: Sequence[str]) -> str:
    """Return the names as a sentence has them: "a, b and c"."""
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def counted(count: int, noun: str) -> str:
    """Return "1 trial" or "2 trials"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def span_of(counts: Iterable[int]) -> str:
    """Return "3" if all the counts are 3, or else their range, such as "1 to 3"."""
    ordered = sorted(counts)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def seeds_phrase(counts: Iterable[int]) -> str:
    """Return "1 seed", "3 seeds" or "1 to 3 seeds"."""
    span = span_of(counts)
    return "1 seed" if span == "1" else f"{span} seeds"


def problems_phrase(problems: Sequence[str]) -> str:
    """Return the names of up to three problems, or else their count, such as "10 problems"."""
    return listed(problems) if len(problems) <= _MOST_NAMED else f"{len(problems)} problems"


def ratio_text(value: float) -> str:
    """Return a ratio with two decimals if it is near 1, and else with at least two significant digits."""
    if math.isnan(value):
        return "–"
    if value < 1e-4:
        return "<0.0001"
    if value > 1e6:
        return ">1000000"
    if 0.1 <= value < 10:
        return f"{value:.2f}"
    rounded = float(f"{value:.1e}")
    places = max(0, 1 - math.floor(math.log10(rounded)))
    return f"{value:.{places}f}"


def verdict_text(verdict: str, margin: float) -> str:
    """Return a verdict as a table shows it, such as "equivalent within 25%"."""
    return f"equivalent within {margin - 1:.0%}" if verdict == EQUIVALENT else verdict


def verdict_clause(verdict: str, a: str, b: str, problems: Sequence[str], margin: float) -> str:
    """Return a verdict as the start of a sentence. One on several problems must not read as if it held on each."""
    where = problems_phrase(problems) + (" taken together" if len(problems) > 1 else "")
    return _CLAUSES[verdict].format(a=a, b=b, where=where, margin=margin)


def not_the_benchmark(departures: Iterable[str]) -> str:
    """Return the sentence for an entry that leaves its track's protocol in these ways."""
    return f"This is not the benchmark's result: {'; '.join(departures)}."
