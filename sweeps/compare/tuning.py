"""The tuning of one contender: the scheme's rounds as trials, and its winner as a configuration."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sweeps.compare import scheme
from sweeps.compare.space import LEARNING_RATE, Options, Space, learning_rate_at
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Cell, Trial
from sweeps.record.outcome import Outcome
from sweeps.record.row import Row

FIRST_TUNING_SEED = 1000
FIRST_DEVELOPMENT_SEED = 2000
_FEWEST_TRIALS_IN_A_ROUND = 3
"""One trial is too noisy to choose by, so a round on few problems has several seeds."""


def is_of_tuning(row: Row) -> bool:
    """Return whether a comparison ran this trial to tune its contender, as opposed to a search or a quick look."""
    return row.is_tuning and FIRST_TUNING_SEED <= row.seed < FIRST_DEVELOPMENT_SEED


@dataclass(frozen=True)
class Scored:
    """A configuration that tuning tried."""

    configuration: Options
    error: float
    """The geometric mean over its tuning trials."""


@dataclass(frozen=True)
class Tuned:
    """Where a contender's tuning stands."""

    trials: list[Trial]
    """All that it has asked for so far."""
    winner: Options | None
    """None while some of the trials have not ended."""
    scored: list[Scored]
    """Once there is a winner, each configuration, in the order in which it was tried."""


@dataclass(frozen=True)
class Tuner:
    """Tunes one contender. It holds no state: each call replays the scheme from the outcomes."""

    space: Space
    cells_of: Callable[[Options], list[Cell]]
    """Returns the contender's cell for each problem, with a configuration."""
    settle: Settle
    may_vary_learning_rate: bool

    @cached_property
    def budget(self) -> scheme.Budget:
        return scheme.Budget(self.settle.tune)

    @cached_property
    def has_learning_rate(self) -> bool:
        """Whether tuning can vary its learning rate, with an effect."""
        return self.may_vary_learning_rate and self._identity({LEARNING_RATE: 2.0}) != self._identity({})

    @cached_property
    def option_sets(self) -> list[Options]:
        """The defaults, and then as many other sets as the budget has room for. No two make the same trials."""
        room = self.budget.option_sets(self.has_learning_rate)
        found: dict[tuple[str, ...], Options] = {self._identity({}): {}}
        for options in self.space.option_sets(room):
            if len(found) > room:
                break
            found.setdefault(self._identity(options), options)
        return list(found.values())

    @cached_property
    def _seeds_in_a_round(self) -> int:
        return math.ceil(_FEWEST_TRIALS_IN_A_ROUND / len(self.cells_of({})))

    @property
    def seeds(self) -> range:
        """All the seeds that it might use."""
        first = self.settle.first_tuning_seed
        return range(first, first + self.budget.rounds * self._seeds_in_a_round)

    def replay(self, outcomes: Mapping[str, Outcome]) -> Tuned:
        """Return how far these outcomes, by trial id, take the tuning."""

        def errors_of(asked: scheme.Round) -> list[float] | None:
            ids = [trial.id for trial in self._trials(asked)]
            return [outcomes[key].error for key in ids] if all(key in outcomes for key in ids) else None

        progress = self._progress(errors_of)
        winner = None if progress.winner is None else self._configuration(progress.winner)
        scored = [Scored(self._configuration(candidate), error) for candidate, error in progress.scores.items()]
        return Tuned(self._all_trials(progress.rounds), winner, scored)

    def foreseen(self, outcomes: Mapping[str, Outcome]) -> list[Trial]:
        """Return the trials of the whole tuning, with stand-ins for those that depend on outcomes still to come."""

        def errors_of(asked: scheme.Round) -> list[float]:
            return [outcomes[trial.id].error if trial.id in outcomes else 1.0 for trial in self._trials(asked)]

        return self._all_trials(self._progress(errors_of).rounds)

    def _progress(self, errors_of: scheme.ErrorsOf) -> scheme.Progress:
        if self.budget.size < 2:
            return scheme.Progress([], scheme.Candidate(), {})
        return scheme.replay(self.budget, len(self.option_sets) - 1, self.has_learning_rate, errors_of)

    def _identity(self, configuration: Options) -> tuple[str, ...]:
        return tuple(cell.id for cell in self.cells_of(configuration))

    def _configuration(self, candidate: scheme.Candidate) -> Options:
        return learning_rate_at(candidate.rung, self.settle.rate_span) | self.option_sets[candidate.options]

    def _trials(self, asked: scheme.Round) -> list[Trial]:
        cells = self.cells_of(self._configuration(asked.candidate))
        first = asked.heat * self._seeds_in_a_round
        trials = []
        for seed in self.seeds[first : first + self._seeds_in_a_round]:
            trials += [Trial(cell, seed) for cell in cells]
        return trials

    def _all_trials(self, rounds: Sequence[scheme.Round]) -> list[Trial]:
        """Return each trial once. Two rounds share the trials of a problem that ignores what sets them apart."""
        trials: dict[str, Trial] = {}
        for asked in rounds:
            trials |= {trial.id: trial for trial in self._trials(asked)}
        return list(trials.values())
