"""Two contenders on some problems: the verdict over seeds, and how it is spread over the problems.

A verdict's interval covers the luck of the seeds, on these very problems. Whether a lead would hold on other problems
is a second question, in which a problem is the unit.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sweeps.verdict import rule
from sweeps.verdict.wording import interval_text, listed, ratio_text, seeds_phrase, verdict_clause

FEWEST_PROBLEMS = 5
"""With fewer, nothing is said about other problems."""
_MOST_CARRIERS = 2
_SHARE_LEFT = 0.25
"""Problems carry a lead if at most this share of its logarithm is left without them."""


def t_interval(log_ratios: ArrayLike) -> tuple[float, float]:
    """For the geometric mean of a ratio, at 95%. It holds only if the number of ratios was fixed in advance."""
    from scipy.special import stdtrit  # noqa: PLC0415 (planning a sweep does not need SciPy)

    values = np.asarray(log_ratios, dtype=float)
    if len(values) < 2:
        return math.nan, math.nan
    half = stdtrit(len(values) - 1, 1 - rule.LEVEL / 2) * values.std(ddof=1) / math.sqrt(len(values))
    low, high = np.exp(np.clip([values.mean() - half, values.mean() + half], -700, 700))
    return float(low), float(high)


class Duel:
    """A against B, paired by seed within each problem.

    Args:
        ours: A's errors, (seed, column). A column is one pair of cells.
        theirs: B's errors.
        problems: Each column's problem. Several columns may have the same, as when statistics are pooled.
        judged_by: The rule.
        log_ratios: (seed, column), where something else than the error is compared.
    """

    def __init__(
        self,
        ours: rule.Errors,
        theirs: rule.Errors,
        problems: Sequence[str],
        judged_by: rule.Rule,
        log_ratios: rule.Errors | None = None,
    ) -> None:
        self.ours, self.theirs = rule.only_pairs(ours, theirs)
        self.rule = judged_by
        self._log_ratios = rule.log_ratios(ours, theirs) if log_ratios is None else log_ratios
        self._columns = np.array(problems, dtype=object)
        seeds = (~np.isnan(self._log_ratios)).sum(axis=0)
        self.seed_counts: list[int] = seeds[seeds > 0].tolist() or [0]
        self.problems: list[str] = list(dict.fromkeys(self._columns[seeds > 0]))
        """Those that have a pair of trials."""
        self.d = rule.pooled(self._log_ratios)

    @cached_property
    def verdict(self) -> rule.Verdict:
        return rule.judge(self.d, self.rule, rule.both_fail(self.ours, self.theirs))

    @cached_property
    def outlook(self) -> rule.Outlook | None:
        return rule.outlook(self.d, self.rule) if self.verdict.verdict == rule.UNDECIDED else None

    def on(self, problem: str) -> "Duel":
        chosen = self._columns == problem
        names = list(self._columns[chosen])
        return Duel(self.ours[:, chosen], self.theirs[:, chosen], names, self.rule, self._log_ratios[:, chosen])

    @cached_property
    def alone(self) -> dict[str, rule.Verdict]:
        """The verdict on each problem."""
        return {problem: self.on(problem).verdict for problem in self.problems}

    @property
    def wins(self) -> int:
        """On how many problems A has the lower geometric mean."""
        return sum(verdict.ratio < 1 for verdict in self.alone.values())

    @cached_property
    def _logs(self) -> dict[str, float]:
        return {problem: float(rule.log_errors(verdict.ratio)) for problem, verdict in self.alone.items()}

    @property
    def across_problems(self) -> tuple[float, float]:
        """The ratio's 95% interval with problems as the unit. NaN for too few."""
        if len(self.problems) < FEWEST_PROBLEMS:
            return math.nan, math.nan
        return t_interval(list(self._logs.values()))

    @property
    def elsewhere(self) -> str:
        """What to expect of the lead on other problems like these."""
        low, high = self.across_problems
        if not (high < 1 or low > 1):
            return "may not hold"
        return "should hold, if confirmed" if self.verdict.verdict == rule.UNDECIDED else "should hold"

    def _log_ratio_without(self, problems: Sequence[str]) -> float:
        return float(np.mean([value for problem, value in self._logs.items() if problem not in problems]))

    @property
    def _has_a_lead(self) -> bool:
        is_wide = abs(self._log_ratio_without([])) > math.log(self.rule.margin)
        return is_wide or self.verdict.verdict in ("better", "worse")

    @cached_property
    def carriers(self) -> list[str]:
        """The one or two problems that make nearly all of the lead, whichever side has it. Else none."""
        if len(self.problems) < FEWEST_PROBLEMS or not self._has_a_lead:
            return []
        lead = self._log_ratio_without([])
        largest_first = sorted(self._logs, key=self._logs.__getitem__, reverse=lead > 0)
        for count in range(1, _MOST_CARRIERS + 1):
            if self._log_ratio_without(largest_first[:count]) / lead <= _SHARE_LEFT:
                return largest_first[:count]
        return []

    def clause(self, a: str, b: str) -> str:
        return verdict_clause(self.verdict.verdict, a, b, self.problems, self.rule.margin)

    @property
    def interval(self) -> str:
        return interval_text(self.verdict, self.rule)

    @property
    def seeds(self) -> str:
        return seeds_phrase(self.seed_counts)

    def exceptions(self) -> dict[str, list[str]]:
        """By a settled verdict that is not the pooled one, the problems that have it."""
        found: dict[str, list[str]] = {}
        for problem, alone in self.alone.items():
            if alone.verdict in ("better", "worse", "both fail") and alone.verdict != self.verdict.verdict:
                found.setdefault(alone.verdict, []).append(problem)
        return found

    def _of_other_problems(self) -> list[str]:
        low, high = map(ratio_text, self.across_problems)
        sentences = [
            f"With problems as the unit the 95% interval is {low} to {high}, so on others like them the lead "
            f"{self.elsewhere}."
        ]
        if self.carriers:
            left = ratio_text(math.exp(self._log_ratio_without(self.carriers)))
            sentences.append(f"The lead comes from {listed(self.carriers)}: on the rest, the ratio is {left}.")
        elif self._has_a_lead:
            sentences.append("No one or two problems carry it.")
        return sentences

    def qualifications(self, a: str) -> list[str]:
        """The sentences that must follow the verdict, so that nobody reads more into it than it shows."""
        sentences = []
        if len(self.problems) > 1:
            sentences.append(f"{a} has the lower error on {self.wins} of the {len(self.problems)} problems.")
        for verdict, problems in self.exceptions().items():
            what = "both fail" if verdict == "both fail" else f"it is {verdict}"
            sentences.append(f"Taken alone, {what} on {listed(problems)}.")
        if len(self.problems) >= FEWEST_PROBLEMS:
            sentences += self._of_other_problems()
        if self.outlook:
            settled = f"settle it as {self.outlook.verdict}"
            sentences.append(f"About {self.outlook.seeds} seeds in all would {settled}, if they are like these.")
        return sentences
