"""The claims. Each is pooled over its problems, and holds only if each of its parts does."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.statistics.basics import holm, t_test
from analysis.statistics.measures import contender_of, measured, pairs_by_claim
from analysis.statistics.pairs import CellPair, CellResults, Paired, Scope, scopes
from sweeps.verdict import rule
from sweeps.verdict.claims import CLAIMS, YOUR_METHOD, Claim
from sweeps.verdict.estimate import t_interval
from sweeps.verdict.wording import problems_phrase

ALL_PROBLEMS = "All problems"
IN_PART = "in part"
"""The verdict on a claim of which some parts hold, while others are settled as showing no lead."""
_COLUMNS = [
    *("recipe", "setting", "claim", "method", "against", "task", *rule.Verdict._fields, "t_low", "t_high"),
    *("t_verdict", "p", "problems", "comparisons", "failures", "failures_against", "seeds_needed", "settles_as"),
    *("part", "pooled_verdict", "wins"),
]


def _names(claim: Claim, cells: Iterable[CellResults]) -> str:
    """A pool goes by its methods. A user's method and its rival are single arms."""
    return ", ".join(dict.fromkeys(cell.arm if claim is YOUR_METHOD else cell.first.method_name for cell in cells))


@dataclass(frozen=True)
class Tested:
    """A claim, with the pairs of cells that test it."""

    scope: Scope
    claim: Claim
    pairs: Sequence[CellPair]

    @cached_property
    def duel(self) -> Paired:
        return measured(self.claim, self.pairs)

    @property
    def method(self) -> str:
        return _names(self.claim, (a for a, _ in self.duel.pairs))

    @property
    def against(self) -> str:
        return _names(self.claim, (b for _, b in self.duel.pairs))

    @cached_property
    def parts(self) -> dict[str, "Tested"]:
        """By statistic, by rival or by α, as the claim says. Empty if there is only one."""
        by_part: dict[str, list[CellPair]] = defaultdict(list)
        for a, b in self.pairs:
            part = self.claim.part_of(contender_of(a.first), contender_of(b.first))
            by_part[b.first.method_name if part == b.first.method else part].append((a, b))
        if len(by_part) == 1:
            return {}
        return {part: Tested(self.scope, self.claim, pairs) for part, pairs in by_part.items()}

    @property
    def verdict(self) -> str:
        """One part that is worse refutes the claim, whatever the pool says."""
        verdicts = {part.verdict for part in self.parts.values()} or {self.duel.verdict.verdict}
        if len(verdicts) == 1:
            return verdicts.pop()
        if "worse" in verdicts:
            return "worse"
        return IN_PART if "better" in verdicts and verdicts - {"better", rule.UNDECIDED} else rule.UNDECIDED

    def on(self, task: str) -> "Tested":
        return Tested(self.scope, self.claim, [(a, b) for a, b in self.pairs if a.task == task])

    def failures(self, side: int) -> str:
        """Of the favoured cells (0) or of their rivals (1), each cell once."""
        columns = (self.duel.theirs if side else self.duel.ours).T
        by_cell = {pair[side]: errors for pair, errors in zip(self.duel.pairs, columns, strict=True)}
        errors = np.concatenate(list(by_cell.values()))
        return f"{(errors > rule.FAILURE).sum()}/{(~np.isnan(errors)).sum()}"

    def row(self, task: str = ALL_PROBLEMS, part: str = "") -> dict[str, object]:
        duel = self.duel
        low, high = t_interval(duel.d)
        outlook = None if self.parts else duel.outlook
        return {
            "recipe": self.scope.recipe,
            "setting": self.scope.setting,
            "claim": self.claim.text,
            "method": self.method,
            "against": self.against,
            "task": task,
            **duel.verdict._replace(verdict=self.verdict)._asdict(),
            "t_low": low,
            "t_high": high,
            "t_verdict": _t_verdict(low, high),
            "p": t_test(duel.d).p,
            "problems": problems_phrase(duel.problems),
            "comparisons": len(duel.pairs),
            "failures": self.failures(0),
            "failures_against": self.failures(1),
            "seeds_needed": outlook and outlook.seeds,
            "settles_as": outlook and outlook.verdict,
            "part": part,
            "pooled_verdict": duel.verdict.verdict,
            "wins": duel.wins,
        }


def _t_verdict(low: float, high: float) -> str:
    if high < 1:
        return "better"
    return "worse" if low > 1 else rule.UNDECIDED


def _against_the_best_rival(pairs: Sequence[CellPair]) -> list[CellPair]:
    """The rival with the lowest error beside it, among those that it does not beat if there are any."""
    by_rival: dict[str, list[CellPair]] = defaultdict(list)
    for pair in pairs:
        by_rival[pair[1].arm].append(pair)

    def strength(against_one: list[CellPair]) -> tuple[bool, bool, float]:
        verdict = Paired(against_one).verdict
        return verdict.seeds > 0, verdict.verdict != "better", float(np.nan_to_num(verdict.ratio))

    return max(by_rival.values(), key=strength)


def tested_claims(scope: Scope) -> list[Tested]:
    pools: dict[tuple[Claim, str], list[CellPair]] = defaultdict(list)
    for claim, pair in sorted(pairs_by_claim(scope), key=lambda found: CLAIMS.index(found[0])):
        pools[claim, _names(claim, pair[:1])].append(pair)
    return [
        Tested(scope, claim, _against_the_best_rival(pool) if claim is YOUR_METHOD else pool)
        for (claim, _), pool in pools.items()
    ]


def _rows(tested: Tested, with_parts: bool) -> Iterator[dict[str, object]]:
    yield tested.row()
    for task in dict.fromkeys(a.task for a, _ in tested.pairs):
        yield tested.on(task).row(task)
    if with_parts:
        for name, part in tested.parts.items():
            yield part.row(part=name)


def claims_frame(claims: Iterable[Tested], with_parts: bool) -> pd.DataFrame:
    rows = [row for tested in claims for row in _rows(tested, with_parts)]
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"p": float})
    whole = frame[(frame.task == ALL_PROBLEMS) & (frame.part == "")]
    return frame.assign(p_holm=whole.groupby(["recipe", "setting"]).p.transform(holm))


def pooled_claims(trials: pd.DataFrame, *, parts: bool = False) -> pd.DataFrame:
    """For each claim, a row pooled over all problems and then a row for each problem. A ratio below 1 favours it.

    A claim's parts are its statistics, its rivals or its values of α. `verdict` is "better" only if it is so in each
    part, "worse" if it is so in any, and "in part" if some parts hold and others are settled as showing no lead.
    `pooled_verdict` is that of all the parts together. With `parts`, each part also gets a row.

    `verdict`, `low` and `high` stay valid however often seeds were added, and are corrected for the number of claims.
    `t_low`, `t_high` and `t_verdict` are those of a t test of that row alone, which is valid only if the number of
    seeds was fixed in advance. An undecided claim would be settled as `settles_as` by about `seeds_needed` seeds.
    """
    return claims_frame((tested for scope in scopes(trials) for tested in tested_claims(scope)), parts)
