"""Test the ratio that an entry claims, by training it and a leading baseline on fresh seeds and fresh constants.

The checker draws both, so an entrant can neither know them nor have tuned on them. All the scatter that the test allows
for is measured on the fresh trials, if they have two seeds or more, so a claim cannot widen its own tolerance.
"""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dbpinn_core.settings.trial import LARGEST_SEED
from sweeps.compare.campaign import Allocation
from sweeps.compare.participants import Pair
from sweeps.compare.tuning import FIRST_DEVELOPMENT_SEED
from sweeps.planning.cells import Trial
from sweeps.record.row import STUDY_ROLE
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.verdict.duel import Duel, Side
from sweeps.verdict.estimate import Estimate, ratio_of
from sweeps.verdict.rule import Rule

Baseline = TypeVar("Baseline")
FIRST_SEEDS = 4
"""The test stops after so many seeds on each problem if its answer is clear."""
FALSE_GAIN = 1.5
"""The test passes a claim early only if it rules out that the claim is too good by this factor."""
SPREAD_OF_CONSTANTS = 1.1
"""Each constant of a problem is drawn within this factor of its default."""
_LEADING = 3
"""So many of the best baselines count as leading."""
_ALWAYS_ALLOWED = 1.2
"""Other constants and another processor may move a ratio a little, even where the seeds do not."""
_STANDARD_ERRORS = 1.75
"""An honest claim is exceeded by so many in 4% of checks."""
_CLEARLY_FALSE = 3.0
"""The test fails a claim early if the fresh ratio is so many standard errors above it."""
_CLEARLY_TRUE = 2.33
"""The test passes a claim early if the fresh ratio is so many standard errors below `FALSE_GAIN` times it."""


@dataclass(frozen=True)
class Retested:
    """An entry's error over a baseline's, as it was claimed and as the fresh trials have it."""

    baseline: str
    claimed: float
    found: float
    allowed: float
    """The largest ratio that bears the claim out."""
    trials: int
    """How many were trained."""

    @property
    def passes(self) -> bool:
        return self.found <= self.allowed


def baseline_to_retest(claims: Mapping[Baseline, Estimate]) -> Baseline:
    """Return the one of the leading baselines against which the entry's ratio scatters least.

    The very best may be erratic, and its scatter would hide a false claim.

    Args:
        claims: The entry's mean log ratio to each baseline. Those with the most seeds are preferred.
    """
    best_first = sorted(claims, key=lambda baseline: (claims[baseline].seeds, claims[baseline].mean), reverse=True)
    return min(best_first[:_LEADING], key=lambda baseline: claims[baseline].within)


def allowed_excess(claimed: Estimate, fresh: Estimate) -> float:
    """Return by how much the fresh mean log ratio may exceed the claimed one."""
    return max(math.log(_ALWAYS_ALLOWED), _STANDARD_ERRORS * _standard_error(claimed, fresh))


def is_clear(claimed: Estimate, fresh: Estimate) -> bool:
    """Return whether more fresh seeds could hardly change the answer."""
    excess = fresh.mean - claimed.mean
    error = _standard_error(claimed, fresh)
    if excess > allowed_excess(claimed, fresh):
        return excess > _CLEARLY_FALSE * error
    return excess < math.log(FALSE_GAIN) - _CLEARLY_TRUE * error


def _standard_error(claimed: Estimate, fresh: Estimate) -> float:
    """Return the standard error of the difference of the two means. Infinite if no fresh pair of trials counts.

    Each problem draws its own fresh seeds, so the problems are independent. A single fresh seed shows no scatter, so
    the claim's serves.
    """
    if not fresh.seeds:
        return math.inf
    measured = fresh if fresh.seeds > 1 else claimed
    variance_of_one_seed = measured.within * measured.seeds
    return math.sqrt(variance_of_one_seed * (1 / claimed.seeds + 1 / fresh.seeds))


class Retest(Campaign):
    """Trains a pair on fresh seeds until the claim is borne out or refuted.

    Args:
        pair: The entry and the baseline.
        allocation: It has the configuration that tuning chose for each.
        claimed: The entry's mean log ratio to the baseline, from its export.
        most_seeds: The most fresh seeds on each problem.
        rng: Draws the seeds and the constants.
    """

    def __init__(
        self, pair: Pair, allocation: Allocation, claimed: Estimate, most_seeds: int, rng: random.Random
    ) -> None:
        self._pair = pair
        self._allocation = allocation
        self._claimed = claimed
        self._most_seeds = most_seeds
        self._rng = rng
        self._drawn: list[list[tuple[Trial, Trial]]] = []
        """For each seed and problem, the entry's trial and the baseline's."""

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        return [trial for trial in self._trials(self._seeds(outcomes)) if trial.id not in outcomes]

    def role(self, trial: Trial) -> str:
        return STUDY_ROLE

    def result(self, outcomes: Outcomes) -> Retested:
        """Return the claimed ratio and the fresh one, once no more trials are wanted."""
        seeds = self._seeds(outcomes)
        fresh = self._estimate(seeds, outcomes)
        return Retested(
            baseline=self._pair.baseline.label,
            claimed=ratio_of(self._claimed.mean),
            found=ratio_of(fresh.mean),
            allowed=ratio_of(self._claimed.mean + allowed_excess(self._claimed, fresh)),
            trials=len(self._trials(seeds)),
        )

    def _seeds(self, outcomes: Outcomes) -> int:
        """Return how many seeds these outcomes call for."""
        first = min(FIRST_SEEDS, self._most_seeds)
        if any(trial.id not in outcomes for trial in self._trials(first)):
            return first
        return first if is_clear(self._claimed, self._estimate(first, outcomes)) else self._most_seeds

    def _trials(self, seeds: int) -> list[Trial]:
        """Return the trials of the first so many seeds. Each is drawn when it is first needed."""
        while len(self._drawn) < seeds:
            self._drawn.append([self._draw(problem) for problem in self._pair.entry.problems])
        trials = []
        for of_a_seed in self._drawn[:seeds]:
            for ours, theirs in of_a_seed:
                trials += [ours, theirs]
        return trials

    def _draw(self, problem: str) -> tuple[Trial, Trial]:
        """Return the entry's trial and the baseline's, with the same fresh seed and constants."""
        maker = self._pair.entry.maker
        seed = self._rng.randrange(2 * FIRST_DEVELOPMENT_SEED, LARGEST_SEED)
        constants = {}
        for parameter in maker.catalog.problem(problem).parameters:
            value = float(parameter.default) * SPREAD_OF_CONSTANTS ** self._rng.uniform(-1, 1)
            constants[f"parameters.{parameter.name}"] = float(f"{value:.4g}")
        trials = []
        for participant in (self._pair.entry, self._pair.baseline):
            request = participant.request(problem, self._allocation.configurations[participant])
            trials.append(Trial(maker.cell(request.with_shared(constants)), seed))
        return trials[0], trials[1]

    def _estimate(self, seeds: int, outcomes: Outcomes) -> Estimate:
        """Return the entry's mean log ratio to the baseline on the first so many fresh seeds."""
        errors = np.array([outcomes[trial.id].error for trial in self._trials(seeds)]).reshape(seeds, -1, 2)
        return Duel(Side(errors[..., 0]), Side(errors[..., 1]), self._pair.entry.problems, Rule()).estimate
