"""A settled comparison as plain data, and as a sentence for a paper."""

import math
from typing import Any

from dbpinn_core.support.arrays import Array
from sweeps.comparing import rule
from sweeps.comparing.arms import Arm, spelled
from sweeps.comparing.tuning import tuning_seeds


def _numbers(verdict: rule.Verdict) -> dict[str, Any]:
    """JSON has no infinity."""
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in verdict._asdict().items()}


def _failures(errors: Array) -> dict[str, Any]:
    count = int((errors > rule.FAILURE).sum())
    low, high = rule.failure_interval(count, errors.size)
    return {"failed": count, "trials": errors.size, "low": low, "high": high}


def _cautions(found: dict[str, Any], d: Array, judged_by: rule.Rule) -> list[str]:
    def problems_where(verdict: str) -> str:
        return ", ".join(problem for problem, alone in found["problems"].items() if alone["verdict"] == verdict)

    cautions = []
    for verdict in ("better", "worse"):
        if problems_where(verdict) and verdict != found["verdict"]:
            cautions.append(f"Taken alone, it is {verdict} on {problems_where(verdict)}.")
    if problems_where("both fail") and found["verdict"] != "both fail":
        cautions.append(f"Both fail on {problems_where('both fail')}.")
    wins, losses = int((d < 0).sum()), int((d > 0).sum())
    if (found["verdict"] == "better" and wins < losses) or (found["verdict"] == "worse" and wins > losses):
        cautions.append(f"The sign test points the other way: it has the lower error on {wins} of {len(d)} seeds.")
    if found["verdict"] == rule.UNDECIDED and (outlook := rule.outlook(d, judged_by)):
        cautions.append(f"About {outlook.seeds} seeds would settle it as {outlook.verdict}, if they are like these.")
    return cautions


def _sentence(found: dict[str, Any], arm: Arm, rival: Arm, judged_by: rule.Rule, tries: int) -> str:
    where = arm.problems[0] if len(arm.problems) == 1 else f"these {len(arm.problems)} problems"
    where += f" ({spelled(arm.setting)})" if arm.setting else ""
    text = rule.VERDICT_PHRASES[found["verdict"]].format(
        a=arm.label, b=rival.label, where=where, margin=judged_by.margin
    )
    if not found["seeds"]:
        return f"{text}: no seed is complete."
    bounds = f"{found['low']:.3g} to {found['high']:.3g}" if found["high"] is not None else "still unbounded"
    family = f", corrected for {judged_by.questions} comparisons" if judged_by.questions > 1 else ""
    each = len(arm.problems) * len(tuning_seeds(len(arm.problems)))
    tuning = f"{tries} tuning tries of {each} trials for each method" if tries > 1 else "no tuning"
    failures = " against ".join(
        f"{side['failed']} of {side['trials']} ({side['low']:.0%} to {side['high']:.0%})" for side in found["failures"]
    )
    return (
        f"{text}: its error is {found['ratio']:.3g} times as large (geometric mean; anytime-valid 95% interval "
        f"{bounds}{family}; {found['seeds']} seeds; {tuning}; failures {failures})."
    )


def finding(
    a: Arm, b: Arm, tuned: list[dict[str, Any]], ours: Array, theirs: Array, judged_by: rule.Rule, tries: int
) -> dict[str, Any]:
    """`ours` and `theirs` are the errors (seed, problem) of `a` and of `b`."""
    complete = rule.complete_seeds(ours, theirs)
    d = rule.log_ratios(*complete).mean(axis=1)
    found = {
        "method": a.name,
        "against": b.name,
        "options": [a.options, b.options],
        **_numbers(rule.judge_errors(ours, theirs, judged_by)),
        "p": rule.p_value(d),
        "setting": a.setting,
        "sign_e_value": rule.sign_e_value(d),
        "tuned": tuned,
        "problems": {
            problem: _numbers(rule.judge_errors(ours[:, [number]], theirs[:, [number]], judged_by))
            for number, problem in enumerate(a.problems)
        },
        "failures": [_failures(errors) for errors in complete],
    }
    return found | {"sentence": " ".join([_sentence(found, a, b, judged_by, tries), *_cautions(found, d, judged_by)])}
