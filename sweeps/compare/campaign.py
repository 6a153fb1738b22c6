"""A comparison as a campaign: tune every participant, then run seeds until each pair is settled."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from dbpinn_core.support.errors import SettingError
from sweeps.compare.participants import Pair, Participant, members_of, pairs_of, participants_of
from sweeps.compare.space import Options
from sweeps.compare.stored_tuning import StoredTrials, StoredTuning, tuner_for
from sweeps.compare.tuning import Errors, Tuner, Tuning
from sweeps.files.sweep_file import Sweep
from sweeps.planning.cells import Cell, Trial, in_running_order
from sweeps.planning.grids import seed_list
from sweeps.planning.plan import Plan
from sweeps.record.outcome import Outcome
from sweeps.record.row import STUDY_ROLE, TUNING_ROLE
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.verdict.claims import YOUR_METHOD, Claim, MethodForm, claimed_pairs
from sweeps.verdict.duel import Duel, Side
from sweeps.verdict.rule import UNDECIDED, Rule, early_looks

_NOT_RUN = Outcome("missing")


def looks_of(sweep: Sweep) -> tuple[int, ...]:
    """Return the numbers of seeds after which a sweep's comparisons may stop early."""
    assert sweep.settle is not None
    return () if sweep.settle.every_seed else early_looks(len(seed_list(sweep.seeds)))


def errors_of(outcomes: Outcomes) -> Errors:
    """Return each trial's error, by its id."""
    return {trial_id: outcome.error for trial_id, outcome in outcomes.items()}


@dataclass(frozen=True)
class Allocation:
    """The participants that have been tuned, each with its configuration and the seeds that it has been given."""

    configurations: Mapping[Participant, Options]
    seeds: Mapping[Participant, Sequence[int]]

    def trials(self) -> list[Trial]:
        """Return the trials of all the participants, each once."""
        trials: dict[str, Trial] = {}
        for participant, configuration in self.configurations.items():
            trials |= {trial.id: trial for trial in participant.trials(configuration, self.seeds[participant])}
        return list(trials.values())

    def duel(self, pairs: Sequence[Pair], outcomes: Outcomes, rule: Rule) -> Duel:
        """Return the entries against the baselines of these pairs, on the seeds that all of them have been given."""
        seeds = min((self.seeds[participant] for participant in members_of(pairs)), key=len)
        entries = self._side([pair.entry for pair in pairs], seeds, outcomes)
        baselines = self._side([pair.baseline for pair in pairs], seeds, outcomes)
        problems = list(chain.from_iterable(pair.entry.problems for pair in pairs))
        return Duel(entries, baselines, problems, rule)

    def _side(self, participants: Sequence[Participant], seeds: Sequence[int], outcomes: Outcomes) -> Side:
        """Return these participants' errors, with a column for each participant and problem."""
        cells = list(chain.from_iterable(each.cells(self.configurations[each]) for each in participants))
        errors = np.empty((len(seeds), len(cells)))
        crashed = np.empty(errors.shape, dtype=bool)
        for row, column in np.ndindex(errors.shape):
            outcome = outcomes.get(Trial(cells[column], seeds[row]).id, _NOT_RUN)
            errors[row, column] = outcome.error
            crashed[row, column] = outcome.status == "failed"
        return Side(errors, crashed)


@dataclass(frozen=True)
class Forecast:
    """The trials that a comparison takes. Those that depend on outcomes still to come are stand-ins."""

    tuning: list[Trial]
    fewest: list[Trial]
    """Those after tuning, if every pair is settled at the first look."""
    most: list[Trial]
    """Those after tuning, if every pair takes all the seeds."""


class ComparisonCampaign(Campaign):
    """Chooses the trials of a plan with `settle`. What it asks for depends on the outcomes alone, not on their order.

    Seeds are given up to one of the rule's looks at a time. A participant goes on to the next look while one of its
    pairs is undecided, or while a claim of the paper that includes one of its pairs is.

    Args:
        plan: Its sweep has `settle`.
        stored: The studies whose baselines are taken over as they were tuned.

    Raises:
        InputError: Nothing can be compared, or a configuration that tuning would try fails its preflight check.
    """

    def __init__(self, plan: Plan, stored: Sequence[StoredTrials] = ()) -> None:
        assert plan.sweep.settle is not None
        self.settle = plan.sweep.settle
        self.tuners: dict[Participant, Tuner | StoredTuning] = {}
        self._replayed: dict[Participant, tuple[Tuning, list[Outcome | None]]] = {}
        """Each participant's latest tuning, and the outcomes that its trials had then."""
        try:
            self.seeds = seed_list(plan.sweep.seeds)
            self.pairs = pairs_of(participants_of(plan), self.settle, plan.maker)
            for participant in members_of(self.pairs):
                tuner = Tuner(participant, self.settle)
                self._check(tuner)
                self.tuners[participant] = tuner_for(tuner, stored)
        except SettingError as error:
            raise plan.sweep.blame(error) from None
        self._looks = [*looks_of(plan.sweep), len(self.seeds)]
        self.rule = Rule(self.settle.margin, len(self.pairs), looks_of(plan.sweep))

    @property
    def entries(self) -> list[Participant]:
        """The participants under test."""
        return list(dict.fromkeys(pair.entry for pair in self.pairs))

    def baselines_of(self, entry: Participant) -> list[Participant]:
        """Return the baselines that this entry is compared with."""
        return [pair.baseline for pair in self.pairs if pair.entry is entry]

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        """Return the trials to run now: those of tuning, and then, seed by seed, those of the tuned participants."""
        tuning = chain.from_iterable(self._tuning(participant, outcomes).trials for participant in self.tuners)
        trials = [*tuning, *in_running_order(self.allocation(outcomes).trials())]
        return list({trial.id: trial for trial in trials if trial.id not in outcomes}.values())

    def role(self, trial: Trial) -> str:
        return STUDY_ROLE if trial.seed in self.seeds else TUNING_ROLE

    def keeps_stored_tuning(self, participant: Participant) -> bool:
        """Return whether it is taken over as it was tuned elsewhere, and not as this comparison would tune it."""
        return isinstance(self.tuners[participant], StoredTuning)

    def allocation(self, outcomes: Outcomes) -> Allocation:
        """Return the participants whose tuning has ended, each with its winner and the seeds it is to have by now."""
        configurations = self._winners(outcomes)
        allocation = Allocation(configurations, dict.fromkeys(configurations, self.seeds[: self._looks[0]]))
        if len(configurations) < len(self.tuners):
            return allocation
        for _, next_look in pairwise(self._looks):
            if any(trial.id not in outcomes for trial in allocation.trials()):
                break
            going_on = members_of(self._open_pairs(allocation, outcomes))
            allocation = Allocation(
                configurations, {**allocation.seeds, **dict.fromkeys(going_on, self.seeds[:next_look])}
            )
        return allocation

    def forecast(self, outcomes: Outcomes) -> Forecast:
        """Return the trials of the whole comparison, as far as these outcomes tell. Some may be done already."""
        errors = errors_of(outcomes)
        tuning: dict[str, Trial] = {}
        for tuner in self.tuners.values():
            tuning |= {trial.id: trial for trial in tuner.foreseen(errors)}
        defaults: dict[Participant, Options] = {participant: {} for participant in self.tuners}
        configurations = defaults | self._winners(outcomes)
        fewest = Allocation(configurations, dict.fromkeys(configurations, self.seeds[: self._looks[0]]))
        most = Allocation(configurations, dict.fromkeys(configurations, self.seeds))
        return Forecast(list(tuning.values()), fewest.trials(), most.trials())

    def _check(self, tuner: Tuner) -> None:
        """Raise if tuning would use a seed of the comparison, or a set of options that cannot be trained."""
        for seed in self.seeds:
            if seed in tuner.seeds:
                raise SettingError("seeds", f"holds {seed}, which tuning uses. Compare on lower seeds.")
        for options in tuner.option_sets:
            for cell in tuner.participant.cells(options):
                tuner.participant.maker.check(cell)

    def _tuning(self, participant: Participant, outcomes: Outcomes) -> Tuning:
        """Return where a participant's tuning stands. It is replayed only if one of its trials has a new outcome."""
        if participant in self._replayed:
            tuning, earlier = self._replayed[participant]
            if earlier == [outcomes.get(trial.id) for trial in tuning.trials]:
                return tuning
        tuning = self.tuners[participant].replay(errors_of(outcomes))
        self._replayed[participant] = tuning, [outcomes.get(trial.id) for trial in tuning.trials]
        return tuning

    def _winners(self, outcomes: Outcomes) -> dict[Participant, Options]:
        """Return the configuration of each participant whose tuning has ended."""
        winners = {}
        for participant in self.tuners:
            winner = self._tuning(participant, outcomes).winner
            if winner is not None:
                winners[participant] = winner
        return winners

    def _open_pairs(self, allocation: Allocation, outcomes: Outcomes) -> list[Pair]:
        """Return the pairs that more seeds could settle. None can where a side has only crashed."""
        open_pairs = []
        for pool in [*([pair] for pair in self.pairs), *self._pools_of_claims(allocation)]:
            duel = allocation.duel(pool, outcomes, self.rule)
            if duel.verdict.verdict == UNDECIDED and duel.problems:
                open_pairs += pool
        return open_pairs

    def _pools_of_claims(self, allocation: Allocation) -> list[list[Pair]]:
        """Return the groups of pairs that the paper's claims about errors pool, if a compared pair is among them."""
        by_setting: dict[str, list[Participant]] = defaultdict(list)
        for participant in self.tuners:
            by_setting[repr((participant.shared, participant.problems))].append(participant)
        pools: dict[tuple[str, Claim, str], list[Pair]] = defaultdict(list)
        for setting, participants in by_setting.items():
            forms = [_form_of(each.cells(allocation.configurations[each])[0]) for each in participants]
            for claim, favoured, other in claimed_pairs(forms):
                if claim.measure == "error" and claim is not YOUR_METHOD:
                    part = claim.part_of(forms[favoured], forms[other])
                    pools[setting, claim, part].append(Pair(participants[favoured], participants[other]))
        compared = {*self.pairs, *(pair.swapped() for pair in self.pairs)}
        return [pool for pool in pools.values() if compared.intersection(pool)]


def _form_of(cell: Cell) -> MethodForm:
    named = cell.describe()
    return MethodForm(cell.method, named["statistic"], named["alpha"], json.dumps(cell.variant))
