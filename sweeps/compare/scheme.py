"""The tuning scheme: which configuration is trained next, given the errors so far.

A round is one configuration on one tuning seed, on all the problems. A budget of N gives N + N/2 rounds:

1. A quarter of N, and at least three, try learning rates with the default options.
2. The next try the other options, at the best learning rate so far.
3. The last quarter of N try learning rates again, with the best options.
4. The final is run in heats. In each, the best candidates so far get one more round, on a new seed, and the field never
   grows. Of those in the last heat, the lowest geometric mean over all its rounds wins.

Rounds that a stage cannot use pass to the next. Stored tunings are replayed by this code, so the rounds that it asks
for must never change.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbpinn_core.support.arrays import Array

RUNGS_PER_SPAN = 4
"""Learning rates lie on a geometric ladder. Rung 0 is the recipe's, and rung 4 is `rate_span` times that."""
_STEP_BEYOND_AN_EDGE = 2
_FURTHEST_RUNG = 3 * RUNGS_PER_SPAN
_FIRST_RUNGS = (0, -RUNGS_PER_SPAN, RUNGS_PER_SPAN)
_SMALLEST_ERROR = 1e-300


@dataclass(frozen=True)
class Candidate:
    """A configuration, as the scheme sees it. `Candidate()` is the defaults."""

    options: int = 0
    """The index of its set of options."""
    rung: int = 0
    """Its learning rate's place on the ladder."""


@dataclass(frozen=True)
class Round:
    """One candidate on one tuning seed, on all the problems."""

    candidate: Candidate
    heat: int = 0
    """The index of its tuning seed. Only the final goes beyond 0."""


@dataclass(frozen=True)
class Budget:
    """How the rounds of `tune: size` are shared among the stages."""

    size: int

    @classmethod
    def that_tries(cls, configurations: int, has_a_final: bool) -> "Budget":
        """Return the budget of a tuning that tried so many configurations, with or without a final."""
        smaller = cls(configurations - 1)
        return smaller if not has_a_final and smaller.configurations == configurations else cls(configurations)

    @property
    def rounds(self) -> int:
        """The rounds of all the stages together."""
        return self.size + self.size // 2

    @property
    def configurations(self) -> int:
        """The rounds before the final. A final of one round would compare nothing, so it tries one more instead."""
        return self.rounds if self.size // 2 < 2 else self.size

    @property
    def first_learning_rates(self) -> int:
        """The rounds of stage 1."""
        return max(len(_FIRST_RUNGS), self.size // 4)

    def option_sets(self, has_learning_rate: bool) -> int:
        """Return how many sets of options can be tried besides the defaults."""
        if self.size < 2:
            return 0
        if not has_learning_rate:
            return self.configurations - 1
        left = self.configurations - self.first_learning_rates
        return left - min(self.size // 4, left // 2)


@dataclass(frozen=True)
class Progress:
    """How far the known errors take a tuning."""

    rounds: list[Round]
    """All that it has asked for, in order. Unless there is a winner, some of the last still lack errors."""
    winner: Candidate | None
    scores: dict[Candidate, float]
    """Once there is a winner, each candidate's geometric mean error over all its rounds."""


ErrorsOf = Callable[[Round], Sequence[float] | None]
"""Returns the `trial_error` of each trial of a round, or None if some have not ended."""


class _WaitingError(Exception):
    """The scheme cannot go on before more trials have ended."""


def replay(budget: Budget, option_sets: int, has_learning_rate: bool, errors_of: ErrorsOf) -> Progress:
    """Run the scheme from its start, and return where it stands when the known errors run out.

    Args:
        budget: The tuning budget. Below 2 there is no tuning.
        option_sets: How many sets of options the contender has besides its defaults.
        has_learning_rate: Whether `lr_factor` has an effect on it, and may be varied.
        errors_of: Looks up a round's errors.
    """
    if budget.size < 2 or not (option_sets or has_learning_rate):
        return Progress([], Candidate(), {})
    run = _Run(budget, errors_of)
    try:
        winner = run.all_stages(option_sets, has_learning_rate)
    except _WaitingError:
        return Progress(run.rounds, None, {})
    return Progress(run.rounds, winner, run.final_scores())


class _Run:
    """One pass through the scheme. Its methods raise `_WaitingError` at the first round that lacks errors."""

    def __init__(self, budget: Budget, errors_of: ErrorsOf) -> None:
        self._budget = budget
        self._errors_of = errors_of
        self._errors: dict[Candidate, list[float]] = {}
        self.rounds: list[Round] = []

    def all_stages(self, option_sets: int, has_learning_rate: bool) -> Candidate:
        """Return the winner."""
        if has_learning_rate:
            self._train([Candidate(0, rung) for rung in _FIRST_RUNGS])
            self._refine_learning_rate(until=self._budget.first_learning_rates)
            rung = self._ranked(list(self._errors))[0].rung
            self._train([Candidate(number, rung) for number in range(1, option_sets + 1)])
            self._refine_learning_rate(until=self._budget.configurations)
        else:
            self._train([Candidate(number) for number in range(option_sets + 1)])
        return self._final()

    def final_scores(self) -> dict[Candidate, float]:
        """Return each candidate's geometric mean error over all its rounds."""
        scores = {}
        for candidate, errors in self._errors.items():
            peers = [other[: len(errors)] for other in self._errors.values() if len(other) >= len(errors)]
            scores[candidate] = float(np.exp(_mean_log_errors(np.array([errors, *peers]))[0]))
        return scores

    def _train(self, candidates: Sequence[Candidate], heat: int = 0) -> None:
        """Ask for one round of each candidate, all at once."""
        rounds = [Round(candidate, heat) for candidate in candidates]
        self.rounds += rounds
        for each in rounds:
            errors = self._errors_of(each)
            if errors is None:
                raise _WaitingError
            self._errors.setdefault(each.candidate, []).extend(errors)

    def _scores(self, candidates: Sequence[Candidate]) -> dict[Candidate, float]:
        """Return the mean ln(error) of candidates that have had the same seeds."""
        means = _mean_log_errors(np.array([self._errors[candidate] for candidate in candidates]))
        return dict(zip(candidates, means.tolist(), strict=True))

    def _ranked(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Return the candidates, the best first. Equal ones keep their order."""
        scores = self._scores(candidates)
        return sorted(candidates, key=scores.__getitem__)

    def _scores_by_rung(self, options: int) -> dict[int, float]:
        """Return the mean ln(error) at each learning rate that this set of options has been trained with."""
        scores = self._scores(list(self._errors))
        return {candidate.rung: score for candidate, score in scores.items() if candidate.options == options}

    def _refine_learning_rate(self, until: int) -> None:
        """Try learning rates with the best options, one after another, until so many rounds are spent in all."""
        while len(self.rounds) < until:
            candidate = self._next_learning_rate()
            if candidate is None:
                return
            self._train([candidate])

    def _next_learning_rate(self) -> Candidate | None:
        """Return an untried learning rate next to the best candidate's, or else next to the runner-up's, and so on."""
        for best in self._ranked(list(self._errors)):
            scores = self._scores_by_rung(best.options)
            # Options that have met one learning rate show no slope yet, so they follow that of the defaults.
            slope = scores if len(scores) > 1 else self._scores_by_rung(0)
            rung = _next_rung(best.rung, list(scores), _directions(best.rung, slope))
            if rung is not None:
                return Candidate(best.options, rung)
        return None

    def _final(self) -> Candidate:
        """Spend the rounds that are left on further seeds for ever fewer candidates, and return the best."""
        finalists = self._ranked(list(self._errors))
        heat = 0
        while self._budget.rounds - len(self.rounds) >= 2:
            heat += 1
            finalists = finalists[: _heat_size(self._budget.rounds - len(self.rounds), len(finalists))]
            self._train(finalists, heat)
            finalists = self._ranked(finalists)
        return finalists[0]


def _mean_log_errors(errors: Array) -> Array:
    """Return each row's mean ln(error), from errors (candidate, trial).

    A trial that broke down counts as the worst in its column, and at least as 1. Where one was lost, all candidates do
    without that column, so that none gains or loses by it.
    """
    is_whole = ~np.isnan(errors).any(axis=0)
    if is_whole.any():
        errors = errors[:, is_whole]
    worst = np.where(np.isfinite(errors), errors, 1).max(axis=0, initial=1)
    return np.asarray(np.log(np.maximum(np.fmin(errors, worst), _SMALLEST_ERROR)).mean(axis=1))


def _directions(best: int, scores: Mapping[int, float]) -> tuple[int, int]:
    """Return +1 (up the ladder) and -1, the more promising first: past an edge, or else to the better neighbour."""
    lower = [rung for rung in scores if rung < best]
    higher = [rung for rung in scores if rung > best]
    if not higher or (lower and scores[min(higher)] < scores[max(lower)]):
        return 1, -1
    return -1, 1


def _next_rung(best: int, tried: Sequence[int], directions: Sequence[int]) -> int | None:
    """Return the rung beyond the edge, or halfway to the best one's neighbour. None if both sides are exhausted."""
    for direction in directions:
        gaps = [abs(rung - best) for rung in tried if (rung - best) * direction > 0]
        step = min(gaps) // 2 if gaps else _STEP_BEYOND_AN_EDGE
        rung = best + direction * step
        if step and abs(rung) <= _FURTHEST_RUNG:
            return rung
    return None


def _heat_size(rounds_left: int, candidates: int) -> int:
    """Return how many candidates meet next: just over half the rounds left, adjusted so as not to leave one over."""
    size = min(rounds_left // 2 + 1, candidates)
    if rounds_left - size != 1:
        return size
    return size + 1 if size < candidates else max(size - 1, 2)
