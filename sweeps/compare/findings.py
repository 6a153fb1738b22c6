"""A settled comparison as plain data, and as a sentence for a paper."""

import math
from typing import Any

import numpy as np

from dbpinn_core.support.arrays import Array
from sweeps.compare.arms import Arm, spelled
from sweeps.compare.departures import not_the_benchmark
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel


def _numbers(verdict: rule.Verdict) -> dict[str, Any]:
    """JSON has no infinity."""
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in verdict._asdict().items()}


def _failures(errors: Array) -> dict[str, Any]:
    count, trials = int((errors > rule.FAILURE).sum()), int((~np.isnan(errors)).sum())
    low, high = rule.failure_interval(count, trials)
    return {"failed": count, "trials": trials, "low": low, "high": high}


def _failures_text(errors: Array) -> str:
    return "{failed} of {trials} ({low:.0%} to {high:.0%})".format(**_failures(errors))


def _sign_test_caution(duel: Duel) -> list[str]:
    wins, losses = int((duel.d < 0).sum()), int((duel.d > 0).sum())
    majority = "better" if wins > losses else "worse"
    if wins == losses or duel.verdict.verdict not in ("better", "worse") or duel.verdict.verdict == majority:
        return []
    return [f"The sign test points the other way: it has the lower error on {wins} of {len(duel.d)} seeds."]


def _tuning_of_both(arm: Arm, rival: Arm) -> str:
    return f"a tuning budget of {arm.settle.tune} for each" if arm.settle.tune > 1 else "no tuning"


def _sentence(duel: Duel, arm: Arm, rival: Arm) -> str:
    if not duel.problems:
        return f"It is undecided whether {arm.label} is better than {rival.label}: no seed is complete."
    setting = f" ({spelled(arm.setting)})" if arm.setting else ""
    family = f", corrected for {duel.rule.questions} comparisons" if duel.rule.questions > 1 else ""
    details = [
        "geometric mean",
        f"anytime-valid 95% interval {duel.interval}{family}",
        duel.seeds,
        _tuning_of_both(arm, rival),
        f"failures {_failures_text(duel.ours)} against {_failures_text(duel.theirs)}",
    ]
    size = f"its error is {duel.verdict.ratio:.3g} times as large"
    return f"{duel.clause(arm.label, rival.label)}{setting}: {size} ({'; '.join(details)})."


def finding(
    a: Arm, b: Arm, tuned: list[dict[str, Any]], ours: Array, theirs: Array, judged_by: rule.Rule, departures: list[str]
) -> dict[str, Any]:
    """Return the verdict on `a` against `b`, from their errors (seed, problem), with all that qualifies it."""
    duel = Duel(ours, theirs, a.problems, judged_by)
    sentences = [_sentence(duel, a, b), *duel.qualifications(a.label), *_sign_test_caution(duel)]
    if a.is_same_as(b):
        sentences.insert(0, f"{a.label} is the same as its rival {b.label}: what sets it apart has no effect.")
    if departures:
        sentences.append(not_the_benchmark(departures))
    return {
        "method": a.name,
        "against": b.name,
        "options": [a.options, b.options],
        **_numbers(duel.verdict),
        "p": rule.p_value(duel.d),
        "setting": a.setting,
        "sign_e_value": rule.sign_e_value(duel.d),
        "tuned": tuned,
        "problems": {problem: _numbers(duel.on(problem).verdict) for problem in a.problems},
        "failures": [_failures(duel.ours), _failures(duel.theirs)],
        "departures": departures,
        "sentence": " ".join(sentences),
    }
