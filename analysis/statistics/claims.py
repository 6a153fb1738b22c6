"""The claims, each judged once over all its problems and statistics. The unit is a seed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from analysis.naming.labels import METHOD_NAMES, problems_phrase
from analysis.statistics.basics import holm, t_interval
from analysis.statistics.measures import measured, pairs_by_claim
from analysis.statistics.pairs import CellPair, CellResults, Paired, Scope, scopes
from sweeps.comparing import rule
from sweeps.comparing.claims import CLAIMS, YOUR_METHOD, Claim

ALL_PROBLEMS = "All problems"
_COLUMNS = [
    *("recipe", "setting", "claim", "method", "against", "task", *rule.Verdict._fields, "t_low", "t_high"),
    *("t_verdict", "p", "problems", "comparisons", "failures", "failures_against", "seeds_needed", "settles_as"),
]


def _names(claim: Claim, cells: Sequence[CellResults]) -> str:
    """A pool goes by its methods. A user's method and its rival are single arms."""
    if claim is YOUR_METHOD:
        return cells[0].arm
    return ", ".join(dict.fromkeys(METHOD_NAMES.get(cell.first.method, cell.first.method) for cell in cells))


def _failures(paired: Paired, cells: Sequence[CellResults]) -> str:
    errors = paired.errors(list(dict.fromkeys(cells)))
    return f"{(errors > rule.FAILURE).sum()}/{errors.size}"


def _row(scope: Scope, claim: Claim, pairs: Sequence[CellPair], task: str) -> dict[str, object]:
    _, d, verdict = measured(claim, paired := Paired(pairs))
    favoured, rivals = zip(*paired.pairs, strict=True)
    low, high = t_interval(d)
    outlook = rule.outlook(d, paired.rule) if verdict.verdict == rule.UNDECIDED else None
    return {
        "recipe": scope.recipe,
        "setting": scope.setting,
        "claim": claim.text,
        "method": _names(claim, favoured),
        "against": _names(claim, rivals),
        "task": task,
        **verdict._asdict(),
        "t_low": low,
        "t_high": high,
        "t_verdict": "better" if high < 1 else "worse" if low > 1 else rule.UNDECIDED,
        "p": rule.p_value(d),
        "problems": problems_phrase(paired.tasks),
        "comparisons": len(paired.pairs),
        "failures": _failures(paired, favoured),
        "failures_against": _failures(paired, rivals),
        "seeds_needed": outlook and outlook.seeds,
        "settles_as": outlook and outlook.verdict,
    }


def _against_the_best_rival(pairs: Sequence[CellPair]) -> list[CellPair]:
    """The rival with the lowest error beside it, among those that it does not beat if there are any."""
    by_rival: dict[str, list[CellPair]] = defaultdict(list)
    for pair in pairs:
        by_rival[pair[1].arm].append(pair)

    def strength(against_one: list[CellPair]) -> tuple[bool, bool, float]:
        verdict = Paired(against_one).verdict
        return verdict.seeds > 0, verdict.verdict != "better", float(np.nan_to_num(verdict.ratio))

    return max(by_rival.values(), key=strength)


def _rows(scope: Scope) -> Iterator[dict[str, object]]:
    pools: dict[tuple[Claim, str], list[CellPair]] = defaultdict(list)
    for claim, pair in sorted(pairs_by_claim(scope), key=lambda found: CLAIMS.index(found[0])):
        pools[claim, _names(claim, pair[:1])].append(pair)
    for (claim, _), pool in pools.items():
        pairs = _against_the_best_rival(pool) if claim is YOUR_METHOD else pool
        yield _row(scope, claim, pairs, ALL_PROBLEMS)
        for task in dict.fromkeys(a.task for a, _ in pairs):
            yield _row(scope, claim, [(a, b) for a, b in pairs if a.task == task], task)


def claims_of(chosen: Iterable[Scope]) -> pd.DataFrame:
    frame = pd.DataFrame([row for scope in chosen for row in _rows(scope)], columns=_COLUMNS).astype({"p": float})
    frame["p_holm"] = frame[frame.task == ALL_PROBLEMS].groupby(["recipe", "setting"]).p.transform(holm)
    return frame


def pooled_claims(trials: pd.DataFrame) -> pd.DataFrame:
    """For each claim, a row pooled over all problems and then a row for each problem. A ratio below 1 favours it.

    `verdict`, `low` and `high` stay valid however often seeds were added, and are corrected for the number of claims.
    `t_low`, `t_high` and `t_verdict` are those of a t test of that row alone, which is valid only if the number of
    seeds was fixed in advance. An undecided claim would be settled as `settles_as` by about `seeds_needed` seeds.
    """
    return claims_of(scopes(trials))
