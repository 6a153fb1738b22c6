"""The tuning of one participant: the scheme's rounds as trials, and its winner as a configuration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sweeps.compare import scheme
from sweeps.compare.participants import Participant
from sweeps.compare.space import LEARNING_RATE, Options, learning_rate_at, space_of
from sweeps.files.sweep_file import Settle
from sweeps.planning.cells import Trial
from sweeps.planning.kinds.base import Tunable

Errors = Mapping[str, float]
"""By trial id, the `trial_error` of each trial that has ended."""
FIRST_TUNING_SEED = 1000
FIRST_DEVELOPMENT_SEED = 2000
"""Quick looks use the seeds from here up, which neither tuning nor a verdict does."""
_FEWEST_TRIALS_IN_A_ROUND = 3
"""One trial is too noisy to choose by, so a round on few problems has several seeds."""


@dataclass(frozen=True)
class Scored:
    """A configuration that tuning tried."""

    configuration: Options
    error: float
    """The geometric mean over its tuning trials."""


@dataclass(frozen=True)
class Tuning:
    """Where a participant's tuning stands."""

    trials: list[Trial]
    """All that it has asked for so far."""
    winner: Options | None
    """None while some of the trials have not ended."""
    scored: list[Scored]
    """Once there is a winner, each configuration, in the order in which it was tried."""


@dataclass(frozen=True)
class Tuner:
    """Tunes one participant. It holds no state: each call replays the scheme from the errors."""

    participant: Participant
    settle: Settle

    @cached_property
    def has_learning_rate(self) -> bool:
        """Whether tuning may vary its learning rate, and that has an effect."""
        if not self._tunable.has_learning_rate or LEARNING_RATE in self.participant.fixed_keys:
            return False
        return self.participant.cell_ids({LEARNING_RATE: 2.0}) != self.participant.cell_ids({})

    @cached_property
    def option_sets(self) -> list[Options]:
        """The defaults, and then as many other sets as the budget has room for. No two make the same trials."""
        participant = self.participant
        space = space_of(self._tunable.plugins, participant.maker.catalog, participant.fixed_keys)
        room = self._budget.option_sets(self.has_learning_rate)
        found: dict[tuple[str, ...], Options] = {participant.cell_ids({}): {}}
        for options in space.option_sets(room):
            if len(found) > room:
                break
            found.setdefault(participant.cell_ids(options), options)
        return list(found.values())

    @property
    def has_options(self) -> bool:
        """Whether its plug-ins declare anything to tune."""
        space = space_of(self._tunable.plugins, self.participant.maker.catalog, ())
        return bool(space.forms or space.ranges)

    @property
    def seeds(self) -> range:
        """All the seeds that it might use."""
        first = self.settle.first_tuning_seed
        return range(first, first + self._budget.rounds * self._seeds_in_a_round)

    def replay(self, errors: Errors) -> Tuning:
        """Return how far these errors take the tuning."""

        def errors_of(asked: scheme.Round) -> list[float] | None:
            ids = [trial.id for trial in self._trials(asked)]
            return [errors[key] for key in ids] if all(key in errors for key in ids) else None

        progress = self._progress(errors_of)
        winner = None if progress.winner is None else self._configuration(progress.winner)
        scored = [Scored(self._configuration(candidate), error) for candidate, error in progress.scores.items()]
        return Tuning(self._all_trials(progress.rounds), winner, scored)

    def foreseen(self, errors: Errors) -> list[Trial]:
        """Return the trials of the whole tuning, to count and to cost. An error still to come is taken to be 1."""

        def errors_of(asked: scheme.Round) -> list[float]:
            return [errors.get(trial.id, 1.0) for trial in self._trials(asked)]

        return self._all_trials(self._progress(errors_of).rounds)

    @cached_property
    def _tunable(self) -> Tunable:
        return self.participant.maker.tunable(self.participant.contender)

    @property
    def _budget(self) -> scheme.Budget:
        return scheme.Budget(self.settle.tune)

    @property
    def _seeds_in_a_round(self) -> int:
        return math.ceil(_FEWEST_TRIALS_IN_A_ROUND / len(self.participant.problems))

    def _progress(self, errors_of: scheme.ErrorsOf) -> scheme.Progress:
        return scheme.replay(self._budget, len(self.option_sets) - 1, self.has_learning_rate, errors_of)

    def _configuration(self, candidate: scheme.Candidate) -> Options:
        return learning_rate_at(candidate.rung, self.settle.rate_span) | self.option_sets[candidate.options]

    def _trials(self, asked: scheme.Round) -> list[Trial]:
        first = asked.heat * self._seeds_in_a_round
        seeds = self.seeds[first : first + self._seeds_in_a_round]
        return self.participant.trials(self._configuration(asked.candidate), seeds)

    def _all_trials(self, rounds: Sequence[scheme.Round]) -> list[Trial]:
        """Return each trial once. Two rounds share the trials of a problem that ignores what sets them apart."""
        trials: dict[str, Trial] = {}
        for asked in rounds:
            trials |= {trial.id: trial for trial in self._trials(asked)}
        return list(trials.values())
