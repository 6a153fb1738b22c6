"""A settled comparison as plain data, and as a sentence for a paper."""

import math
from typing import Any

from sweeps.compare.arms import Arm
from sweeps.compare.departures import not_the_benchmark
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel


def _numbers(verdict: rule.Verdict) -> dict[str, Any]:
    """JSON has no infinity."""
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in verdict._asdict().items()}


def finding(a: Arm, b: Arm, tuned: list[dict[str, Any]], duel: Duel, departures: list[str]) -> dict[str, Any]:
    """Return the verdict on `a` against `b`, with all that qualifies it."""
    sentences = [duel.sentence(a.label, b.label), *duel.qualifications(a.label)]
    if a.is_same_as(b):
        sentences.insert(0, f"{a.label} is the same as its rival {b.label}: what sets it apart has no effect.")
    if departures:
        sentences.append(not_the_benchmark(departures))
    return {
        "method": a.name,
        "against": b.name,
        "options": [a.options, b.options],
        **_numbers(duel.verdict),
        "setting": a.setting,
        "tuned": tuned,
        "problems": {problem: _numbers(duel.on(problem).verdict) for problem in a.problems},
        "departures": departures,
        "sentence": " ".join(sentences),
    }
