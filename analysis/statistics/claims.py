"""The claims of the DB-PINN paper. Each is pooled over its problems, and holds only if each of its parts does."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.statistics.leaderboard import Leaderboard, leaderboards
from analysis.statistics.results import CellPair, ErrorArrays
from analysis.statistics.verdicts import verdict_columns
from dbpinn_core.support.arrays import Array
from sweeps.verdict import rule
from sweeps.verdict.claims import CLAIMS, YOUR_METHOD, Claim, MethodForm, claimed_pairs
from sweeps.verdict.duel import Duel

ALL_PROBLEMS = "All problems"
IN_PART = "in part"
"""The verdict on a claim of which some parts hold, while others are settled as showing no lead."""
_STEPS_TO = "steps_to."
_COLUMNS = [
    *("recipe", "setting", "claim", "method", "against", "task", "part", "verdict", "pooled_verdict"),
    *("ratio", "low", "high", "seeds", "problems", "problem_count", "wins", "failures", "failures_against"),
]


def _claimant(results: ErrorArrays, contender: int, problem: int) -> MethodForm:
    cell = results.cells[contender, problem]
    statistic = cell.statistic if pd.notna(cell.statistic) else None
    alpha = cell.alpha if pd.notna(cell.alpha) else None
    return MethodForm(cell.method, statistic, alpha, cell.variant)


def _steps(results: ErrorArrays, pair: CellPair) -> Array:
    """Return the two cells' steps (side, seed) to the lowest level of error that half the trials of both reach.

    A trial that never reaches it counts all its steps, and one that broke down twice as many.
    """
    cells = [pair.a, pair.b], pair.problem
    errors, trials = results.errors[cells], results.trials
    levels = [column.removeprefix(_STEPS_TO) for column in trials if column.startswith(_STEPS_TO)]
    for level in sorted(levels, key=float):
        steps = results.array(trials[_STEPS_TO + level])[cells]
        if (2 * np.isfinite(steps).sum(axis=1) >= (~np.isnan(errors)).sum(axis=1)).all():
            most = np.nanmax(results.array(trials.steps)[cells])
            return np.where(np.isinf(errors), 2 * most, np.nan_to_num(steps, nan=most).clip(min=1))
    return np.full_like(errors, np.nan)


def _fluctuation(results: ErrorArrays, pair: CellPair) -> Array:
    """Return the two cells' mean |Δ ln λ| as (side, seed). A trial that broke down counts as the worst by far."""
    cells = [pair.a, pair.b], pair.problem
    values = results.array(results.trials.weight_fluctuation)[cells]
    values = np.where(np.isinf(results.errors[cells]), np.nanmax(2 * values, initial=1), values)
    return np.where(values > 0, values, np.nan)


_MEASURES = {"steps": _steps, "fluctuation": _fluctuation}


@dataclass(frozen=True)
class Tested:
    """A claim, with the pairs of cells that test it. It favours the first of each."""

    board: Leaderboard
    claim: Claim
    pairs: Sequence[CellPair]

    @cached_property
    def duel(self) -> Duel:
        """All its pairs together, by the claim's measure. A ratio below 1 favours the claim."""
        results = self.board.results
        if self.claim.measure == "error":
            return results.duel(self.pairs)
        logs = np.log([_MEASURES[self.claim.measure](results, pair) for pair in self.pairs])
        return results.duel(self.pairs, logs[:, 0] - logs[:, 1])

    @property
    def method(self) -> str:
        """The name of what it favours."""
        return self._names((pair.a, pair.problem) for pair in self.pairs)

    @property
    def against(self) -> str:
        return self._names((pair.b, pair.problem) for pair in self.pairs)

    def _names(self, places: Iterable[tuple[int, int]]) -> str:
        cells = [self.board.results.cells[place] for place in places]
        return ", ".join(dict.fromkeys(cell.arm if self.claim is YOUR_METHOD else cell.method_name for cell in cells))

    @cached_property
    def parts(self) -> dict[str, "Tested"]:
        """By statistic, by baseline or by α, as the claim says. Empty if there is only one."""
        results = self.board.results
        by_part: dict[str, list[CellPair]] = defaultdict(list)
        for pair in self.pairs:
            part = self.claim.part_of(
                _claimant(results, pair.a, pair.problem), _claimant(results, pair.b, pair.problem)
            )
            other = results.cells[pair.b, pair.problem]
            by_part[other.method_name if part == other.method else part].append(pair)
        if len(by_part) == 1:
            return {}
        return {part: Tested(self.board, self.claim, pairs) for part, pairs in by_part.items()}

    @property
    def verdict(self) -> str:
        """That of all its parts, if they agree. One part that is worse refutes the claim, whatever the pool says."""
        verdicts = {part.verdict for part in self.parts.values()} or {self.duel.verdict.verdict}
        if len(verdicts) == 1:
            return verdicts.pop()
        if "worse" in verdicts:
            return "worse"
        return IN_PART if "better" in verdicts and verdicts - {"better", rule.UNDECIDED} else rule.UNDECIDED

    def on(self, problem: int) -> "Tested":
        """Return the claim on one problem alone."""
        return Tested(self.board, self.claim, [pair for pair in self.pairs if pair.problem == problem])

    def failures(self, side: int) -> str:
        """Return the failed trials, such as "2/30", of the favoured cells (0) or the others (1), each cell once."""
        cells = {(pair[side], pair.problem) for pair in self.pairs}
        errors = np.array([self.board.errors[cell] for cell in cells])
        return f"{(errors > rule.FAILURE).sum()}/{(~np.isnan(errors)).sum()}"

    def row(self, task: str = ALL_PROBLEMS, part: str = "") -> dict[str, object]:
        """Return it as a row of `pooled_claims`."""
        return verdict_columns(self.duel) | {
            "recipe": self.board.recipe,
            "setting": self.board.setting,
            "claim": self.claim.text,
            "method": self.method,
            "against": self.against,
            "task": task,
            "part": part,
            "verdict": self.verdict,
            "pooled_verdict": self.duel.verdict.verdict,
            "failures": self.failures(0),
            "failures_against": self.failures(1),
        }


def _papers_claims(board: Leaderboard) -> list[Tested]:
    results = board.results
    in_order = [results.contenders.index(name) for name in results.trials.arm.unique()]
    pools: dict[Claim, list[CellPair]] = {claim: [] for claim in CLAIMS}
    for problem in range(len(board.problems)):
        present = [contender for contender in in_order if results.has_run[contender, problem]]
        for claim, a, b in claimed_pairs([_claimant(results, contender, problem) for contender in present]):
            pools[claim].append(CellPair(present[a], present[b], problem))
    return [Tested(board, claim, pairs) for claim, pairs in pools.items() if pairs and claim is not YOUR_METHOD]


def _own_claims(board: Leaderboard) -> list[Tested]:
    """Return each own contender against the best of the others, among those that it does not beat if there are any."""
    claims = []
    for own in board.own:
        pairs = [board.results.pairs(own.index, other.index) for other in board.standings if not other.is_own]
        against_each = [Tested(board, YOUR_METHOD, with_one) for with_one in pairs if with_one]
        not_beaten = [tested for tested in against_each if tested.verdict != "better"]
        claims += (not_beaten or against_each)[:1]
    return claims


def reported_claims(board: Leaderboard) -> list[Tested]:
    """Return the paper's claims that these trials test. A track, or a user's own method, is about other things."""
    return [] if board.is_track or board.own else _papers_claims(board)


def claims_frame(claims: Iterable[Tested], with_parts: bool) -> pd.DataFrame:
    """Return the rows of `pooled_claims` for these claims."""
    rows = []
    for tested in claims:
        rows.append(tested.row())
        for problem in dict.fromkeys(pair.problem for pair in tested.pairs):
            rows.append(tested.on(problem).row(task=tested.board.problems[problem].name))
        if with_parts:
            rows += [part.row(part=name) for name, part in tested.parts.items()]
    return pd.DataFrame(rows, columns=_COLUMNS)


def pooled_claims(trials: pd.DataFrame, *, parts: bool = False) -> pd.DataFrame:
    """Return the verdict on each claim of the DB-PINN paper that the trials can test, and on the user's own method.

    A claim's parts are its statistics, its baselines or its values of α. An own method meets its best baseline.

    Args:
        trials: A frame from `load`, or some of its rows.
        parts: Also give each part a row.

    Returns:
        A frame. Each claim has a row that pools all problems, and then a row for each problem.

        - `recipe`, `setting`, `claim`: what is claimed, and where
        - `method`, `against`: what it favours, and over what
        - `task`, `part`: the row's problem or "All problems", and its part if it is of one
        - `verdict`: "better" only if it is so in each part, "worse" if it is so in any, and "in part" if some hold
          and others are settled as showing no lead
        - `pooled_verdict`: that of all the parts together
        - `ratio`, `low`, `high`: the pooled ratio and its 95% interval; below 1 favours the claim
        - `seeds`, `problems`, `problem_count`, `wins`: as `verdicts` has them
        - `failures`, `failures_against`: each side's trials that broke down or have an error above 0.5, of how many
    """
    claims = []
    for board in leaderboards(trials):
        claims += [*_papers_claims(board), *_own_claims(board)]
    return claims_frame(claims, parts)
