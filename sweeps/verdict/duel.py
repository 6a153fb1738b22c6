"""Two contenders on some problems: the verdict, and how it is spread over the problems.

This is the only verdict in dbpinn. The console, the page and the tables all take theirs from a `Duel`.

A verdict's interval covers the luck of the seeds, on these very problems. Whether a lead would hold on other problems
is a second question, in which a problem is the unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dbpinn_core.support.arrays import Array
from sweeps.verdict import estimate as estimates
from sweeps.verdict.estimate import Estimate, ratio_of, t_interval
from sweeps.verdict.rule import (
    BETTER,
    BOTH_FAIL,
    EQUIVALENT,
    FAILURE,
    FEWEST_SEEDS,
    FEWEST_TRIALS,
    LEVEL,
    UNDECIDED,
    WORSE,
    Rule,
    Verdict,
)
from sweeps.verdict.wording import counted, listed, ratio_text, seeds_phrase, verdict_clause

FEWEST_PROBLEMS = 5
"""With fewer, nothing is said about other problems."""
_MOST_DOMINANT = 2
_SHARE_LEFT = 0.25
"""Problems dominate a lead if the mean log ratio of the others is at most this share of that of all."""
_MOST_SEEDS_FORESEEN = 10_000


class Outlook(NamedTuple):
    """The verdict that about so many seeds in all would give, if they had the mean and scatter seen so far."""

    seeds: int
    verdict: str


@dataclass(frozen=True)
class Side:
    """One contender's trials as (seed, column). A column is one cell, and several may be of one problem."""

    errors: Array
    """Infinite where a trial broke down (diverged or crashed), and NaN where there is none."""
    crashed: NDArray[np.bool_] | None = None
    """True where a trial broke down by crashing, as opposed to diverging. None if none did."""

    def columns(self, chosen: NDArray[np.bool_]) -> "Side":
        """Return the side with only the columns where `chosen` is True."""
        return Side(self.errors[:, chosen], None if self.crashed is None else self.crashed[:, chosen])

    @property
    def has_only_crashed(self) -> bool:
        """Whether all its trials crashed. That says nothing of its error, so it gets no verdict."""
        return self.crashed is not None and bool(self.crashed[~np.isnan(self.errors)].all())


class Duel:
    """A against B, paired by seed within each column.

    Args:
        ours: A's trials.
        theirs: B's, on the same seeds and problems.
        problems: Each column's problem.
        rule: What they are judged by.
        log_ratios: (seed, column). They replace those of the errors, to compare another metric, such as steps.

    Attributes:
        ours: A's errors (seed, column), NaN where the trial or its partner is lacking.
        theirs: B's.
        problems: Those that have a pair of trials, each once.
        seed_counts: The number of pairs in each column that has any.
    """

    def __init__(
        self, ours: Side, theirs: Side, problems: Sequence[str], rule: Rule, log_ratios: Array | None = None
    ) -> None:
        self.rule = rule
        self._sides = (ours, theirs)
        self._columns = np.array(problems, dtype=str)
        self._measure = log_ratios

        is_lacking = np.isnan(ours.errors) | np.isnan(theirs.errors)
        self.ours = np.where(is_lacking, np.nan, ours.errors)
        self.theirs = np.where(is_lacking, np.nan, theirs.errors)
        logs = estimates.log_ratios(self.ours, self.theirs) if log_ratios is None else log_ratios
        if ours.has_only_crashed or theirs.has_only_crashed:
            logs = np.full(logs.shape, np.nan)

        counts = (~np.isnan(logs)).sum(axis=0)
        self._logs = logs[:, counts > 0]
        self._problems_of_logs: list[str] = self._columns[counts > 0].tolist()
        self.problems = list(dict.fromkeys(self._problems_of_logs))
        self.seed_counts: list[int] = counts[counts > 0].tolist() or [0]

    @cached_property
    def verdict(self) -> Verdict:
        """The verdict on A, pooled over all the problems."""
        return self._judged_by(self.rule)

    @cached_property
    def estimate(self) -> Estimate:
        """The mean log ratio and its scatter, on which the verdict rests."""
        return estimates.estimate(self._logs, self._problems_of_logs)

    def on(self, problem: str) -> "Duel":
        """Return the same duel on one problem alone."""
        chosen = self._columns == problem
        ours, theirs = self._sides
        measure = None if self._measure is None else self._measure[:, chosen]
        return Duel(ours.columns(chosen), theirs.columns(chosen), self._columns[chosen].tolist(), self.rule, measure)

    @cached_property
    def outlook(self) -> Outlook | None:
        """How many seeds would settle it, and as what. None if it is settled, has one seed, or needs thousands."""
        if self.verdict.verdict != UNDECIDED or self.verdict.seeds < 2:
            return None
        seeds = max(self.verdict.seeds + 1, FEWEST_SEEDS)
        while seeds < _MOST_SEEDS_FORESEEN:
            verdict = self._decision(self.estimate.projected_to(seeds), self.rule)
            if verdict != UNDECIDED:
                return Outlook(seeds, verdict)
            seeds += max(1, seeds // 10)
        return None

    @property
    def wins(self) -> int:
        """On how many problems A has the lower geometric mean."""
        return sum(log_ratio < 0 for log_ratio in self._by_problem.values())

    @property
    def across_problems(self) -> tuple[float, float]:
        """The ratio's 95% interval with problems as the unit, not corrected for other comparisons. NaN for too few."""
        if len(self.problems) < FEWEST_PROBLEMS:
            return math.nan, math.nan
        return t_interval(list(self._by_problem.values()))

    @cached_property
    def dominant_problems(self) -> list[str]:
        """The one or two problems that make nearly all of the lead, whichever side has it. Else none."""
        if len(self.problems) < FEWEST_PROBLEMS:
            return []
        lead = self._log_ratio_without([])
        if abs(lead) <= math.log(self.rule.margin) and self.verdict.verdict not in (BETTER, WORSE):
            return []
        largest_first = sorted(self._by_problem, key=self._by_problem.__getitem__, reverse=lead > 0)
        for count in range(1, _MOST_DOMINANT + 1):
            if self._log_ratio_without(largest_first[:count]) / lead <= _SHARE_LEFT:
                return largest_first[:count]
        return []

    def exceptions(self) -> dict[str, list[str]]:
        """Return, by verdict, the problems that alone are `better`, `worse` or `both fail` while the pool is not.

        Each problem is one more chance to be wrong, so the level is divided among them.
        """
        found: dict[str, list[str]] = {}
        for problem in self.problems:
            rule = replace(self.rule, questions=self.rule.questions * len(self.problems))
            verdict = self.on(problem)._judged_by(rule).verdict
            if verdict in (BETTER, WORSE, BOTH_FAIL) and verdict != self.verdict.verdict:
                found.setdefault(verdict, []).append(problem)
        return found

    @property
    def interval(self) -> str:
        """Such as "0.61 to 0.83", or "needs 5 seeds"."""
        if self.verdict.seeds < FEWEST_SEEDS:
            return f"needs {FEWEST_SEEDS} seeds"
        return f"{ratio_text(self.verdict.low)} to {ratio_text(self.verdict.high)}"

    @property
    def seeds(self) -> str:
        """Such as "10 seeds", or "9 to 10 seeds"."""
        return seeds_phrase(self.seed_counts)

    def clause(self, a: str, b: str) -> str:
        """Return the verdict as the start of a sentence, such as "A is better than B on wave"."""
        return verdict_clause(self.verdict.verdict, a, b, self.problems, self.rule.margin)

    def sentence(self, a: str, b: str, setting: str = "") -> str:
        """Return the verdict, its `setting` if given, its ratio, its interval and its seeds, as one sentence."""
        if not self.problems:
            crashed = [name for name, side in zip((a, b), self._sides, strict=True) if side.has_only_crashed]
            is_empty = np.isnan(self.ours).all()
            reason = "no seed is complete" if is_empty or not crashed else f"every trial of {listed(crashed)} crashed"
            return f"It is undecided whether {a} is better than {b}: {reason}."
        clause = self.clause(a, b) + (f" ({setting})" if setting else "")
        if self._is_a_copy and self.verdict.verdict == EQUIVALENT:
            return f"{clause}: the two have the very same errors on {self.seeds}."
        if self.verdict.verdict == BOTH_FAIL:
            return f"{clause}: their median errors are above {FAILURE:g} ({self.seeds})."
        details = f"{self.seeds}; a verdict needs {FEWEST_SEEDS}"
        if self.verdict.seeds >= FEWEST_SEEDS:
            family = f", corrected for {self.rule.questions} comparisons" if self.rule.questions > 1 else ""
            details = f"95% interval {self.interval}{family}; {self.seeds}"
        size = f"in a typical run its error is {ratio_text(self.verdict.ratio)} times as large"
        return f"{clause}: {size} ({details})."

    def qualifications(self, a: str) -> list[str]:
        """Return the sentences that follow the verdict, so that nobody reads more into it than it shows."""
        if self._is_a_copy or self.verdict.verdict == BOTH_FAIL:
            return []
        sentences = [*self._on_each_problem(a), *self._on_other_problems(), *self._on_failures(a)]
        if self.outlook:
            sentences.append(f"About {self.outlook.seeds} seeds like these would settle it as {self.outlook.verdict}.")
        return sentences

    def _judged_by(self, rule: Rule) -> Verdict:
        """Return the verdict, the ratio and the interval at this rule's level."""
        found = self.estimate
        if found.seeds < FEWEST_SEEDS:
            return Verdict(UNDECIDED, ratio_of(found.mean), 0.0, math.inf, found.seeds)
        half_width = found.half_width(rule.level(found.seeds))
        low = ratio_of(found.mean - half_width)
        high = ratio_of(found.mean + half_width)
        return Verdict(self._decision(found, rule), ratio_of(found.mean), low, high, found.seeds)

    def _decision(self, found: Estimate, rule: Rule) -> str:
        """Return the verdict's word, such as "better", for an estimate that has enough seeds."""
        if self._both_fail:
            return BOTH_FAIL
        level = rule.level(found.seeds)
        if abs(found.mean) > found.half_width(level):
            return BETTER if found.mean < 0 else WORSE
        # Two one-sided tests, each at the level. Few trials can look alike only because a rare collapse has not come.
        is_within_margin = abs(found.mean) + found.half_width(2 * level) < math.log(rule.margin)
        has_enough_trials = found.seeds * len(self.problems) >= FEWEST_TRIALS
        return EQUIVALENT if is_within_margin and (has_enough_trials or self._is_a_copy) else UNDECIDED

    @property
    def _is_a_copy(self) -> bool:
        """Whether the two have the very same errors in every pair of trials, which shows that they compute the same."""
        return not np.nan_to_num(self._logs).any()

    @cached_property
    def _both_fail(self) -> bool:
        """Whether each side has a median error above `FAILURE` in every column."""
        for errors in [*self.ours.T, *self.theirs.T]:
            known = errors[~np.isnan(errors)]
            if len(known) and np.median(known) <= FAILURE:
                return False
        return True

    @cached_property
    def _by_problem(self) -> dict[str, float]:
        """The mean log ratio on each problem."""
        means: dict[str, list[float]] = {problem: [] for problem in self.problems}
        for problem, mean in zip(self._problems_of_logs, np.nanmean(self._logs, axis=0).tolist(), strict=True):
            means[problem].append(mean)
        return {problem: sum(values) / len(values) for problem, values in means.items()}

    def _log_ratio_without(self, problems: Sequence[str]) -> float:
        return float(np.mean([value for problem, value in self._by_problem.items() if problem not in problems]))

    def _on_each_problem(self, a: str) -> list[str]:
        """Return the sentences on how the lead is spread over the problems."""
        if len(self.problems) < 2:
            return []
        sentences = [f"{a} has the lower error on {self.wins} of the {len(self.problems)} problems."]
        for verdict, problems in self.exceptions().items():
            what = BOTH_FAIL if verdict == BOTH_FAIL else f"it is {verdict}"
            sentences.append(f"Taken alone, {what} on {listed(problems)}.")
        if self.dominant_problems:
            left = ratio_text(ratio_of(self._log_ratio_without(self.dominant_problems)))
            sentences.append(f"The lead comes from {listed(self.dominant_problems)}: on the rest, the ratio is {left}.")
        return sentences

    def _on_other_problems(self) -> list[str]:
        """Return a sentence on whether the lead extends to other problems, if there are enough to tell."""
        if len(self.problems) < FEWEST_PROBLEMS or self.verdict.verdict == EQUIVALENT:
            return []
        low, high = self.across_problems
        if not (high < 1 or low > 1):
            return ["On other problems like these, the lead may not hold."]
        condition = ", if confirmed" if self.verdict.verdict == UNDECIDED else ""
        return [f"On other problems like these, the lead should hold on average{condition}."]

    def _on_failures(self, a: str) -> list[str]:
        """Return a sentence that counts any failures, and one on the collapses that a lead on few trials can miss."""
        trials = int((~np.isnan(self.ours)).sum())
        ours = int((self.ours > FAILURE).sum())
        theirs = int((self.theirs > FAILURE).sum())
        sentences = []
        if ours or theirs:
            sentences.append(f"{a} fails in {ours} of {counted(trials, 'trial')}, and the other in {theirs}.")
        independent = self.verdict.seeds * len(self.problems)
        if self.verdict.verdict in (BETTER, WORSE) and independent < FEWEST_TRIALS:
            unseen = 1 - LEVEL ** (1 / independent)
            sentences.append(f"So few trials can miss a collapse that befalls up to {unseen:.0%} of runs.")
        return sentences
