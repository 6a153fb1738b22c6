"""A comparison as a campaign: tune every contender, then run seeds until each question is settled."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from dbpinn_core.support.errors import SettingError
from sweeps.compare.arms import Arm, arms_of, questions_of, spelled
from sweeps.compare.departures import not_the_benchmark
from sweeps.compare.entries import departures_of
from sweeps.compare.findings import finding
from sweeps.compare.space import LEARNING_RATE, Options
from sweeps.files.sweep_file import Sweep
from sweeps.planning.cells import Cell, Trial, flat_settings, in_running_order
from sweeps.planning.grids import seed_list
from sweeps.planning.plan import Plan
from sweeps.record.copying import TrialSource
from sweeps.record.plans import Tries
from sweeps.search.campaign import Outcomes
from sweeps.verdict import rule
from sweeps.verdict.claims import YOUR_METHOD, Claim, Contender, claimed_pairs
from sweeps.verdict.duel import Duel, Side

Pair = tuple[Arm, Arm]


def _contender(cell: Cell) -> Contender:
    named = cell.describe()
    return Contender(named["method"], named["statistic"], named["alpha"], json.dumps(cell.variant))


@dataclass
class _Standing:
    """The comparison after its last whole seed."""

    chosen: dict[Arm, Options]
    """The configuration that tuning chose."""
    errors: dict[Arm, list[list[float]]]
    """(seed, problem), for as many of the planned seeds as the arm has been given."""
    running: list[Arm]
    """Those that need the next seed."""
    with_a_result: set[Arm] = field(default_factory=set)
    """Those of which some trial finished or diverged. The others have only crashed, and get no verdict."""

    def trials(self, arm: Arm, seed: int) -> list[Trial]:
        return [Trial(cell, seed) for cell in arm.cells(self.chosen[arm])]

    def duel(self, pairs: list[Pair], judged_by: rule.Rule) -> Duel:
        """The first against the second arms, on the seeds that all have been given."""
        seeds = min(len(self.errors[arm]) for pair in pairs for arm in pair)
        sides = []
        for arms in zip(*pairs, strict=True):
            errors = np.hstack([np.reshape(self.errors[arm][:seeds], (seeds, len(arm.problems))) for arm in arms])
            sides.append(Side(errors, np.full(errors.shape, self.with_a_result.isdisjoint(arms))))
        return Duel(sides[0], sides[1], [problem for arm, _ in pairs for problem in arm.problems], judged_by)


def looks_of(sweep: Sweep) -> tuple[int, ...]:
    """Return the numbers of seeds after which a sweep's comparisons may stop early."""
    assert sweep.settle is not None
    return () if sweep.settle.every_seed else rule.early_looks(len(seed_list(sweep.seeds)))


class Comparison:
    """An arm gets seeds while a pair that holds it is undecided, or a claim that pools such a pair with others."""

    def __init__(self, plan: Plan, baselines: Sequence[TrialSource] = ()) -> None:
        assert plan.sweep.settle is not None
        self._settle = plan.sweep.settle
        try:
            self.seeds = seed_list(plan.sweep.seeds)
            arms = arms_of(plan, self._settle)
            self._questions = questions_of(arms, self._settle)
            self._arms = list(dict.fromkeys(arm for pair in self._questions for arm in pair))
            for arm in self._arms:
                for options in arm.tuner.option_sets:
                    for cell in arm.cells(options):
                        plan.maker.check(cell)
            if clash := {seed for arm in self._arms for seed in arm.tuner.seeds} & set(self.seeds):
                raise SettingError("seeds", f"holds {min(clash)}, which tuning uses. Compare on lower seeds.")
        except SettingError as error:
            raise plan.sweep.blame(error) from None
        self.rule = rule.Rule(self._settle.margin, len(self._questions), looks_of(plan.sweep))

    def warnings(self) -> list[str]:
        """What the user should know before anything is trained."""
        warnings, fewest = [], rule.FEWEST_SEEDS
        if len(self.seeds) < fewest:
            warnings.append(
                f"--max-seeds {len(self.seeds)} is too few to settle anything: here a verdict needs at least {fewest}."
            )
        for arm, rival in self._questions:
            if arm.is_same_as(rival):
                warnings.append(f"{arm.label} is the same as its rival {rival.label}: they make the same trials.")
        tested = [arm for arm, _ in self._questions if arm.name not in BUILT_IN_METHODS]
        for arm in self._arms:
            has_rate = arm.tuner.has_learning_rate
            if self._settle.tune > 1 and len(arm.tuner.option_sets) == 1 and (arm in tested or not has_rate):
                rate = " but the learning rate" if has_rate else ""
                warnings.append(f"{arm.label} has nothing to tune{rate}. A plug-in declares its ranges in `tuning`.")
        for arm in dict.fromkeys(arm for arm, _ in self._questions):
            if found := self._departures(arm):
                warnings.append(f"{arm.label} leaves the protocol. {not_the_benchmark(found)}")
        return warnings

    def _departures(self, entry: Arm) -> list[str]:
        rivals = [rival for arm, rival in self._questions if arm is entry]
        return departures_of(entry, rivals, self.seeds, self._settle)

    def possible(self, outcomes: Outcomes) -> dict[str, Trial]:
        """By id, every trial that it might ask for, as far as these outcomes tell."""
        tuning, _, most = self.planned(outcomes)
        return {trial.id: trial for trial in [*tuning, *most]}

    def role(self, trial: Trial) -> str:
        return "study" if trial.seed in self.seeds else "search"

    def planned(self, outcomes: Outcomes) -> tuple[list[Trial], list[Trial], list[Trial]]:
        """The tuning trials, and the fewest and the most trials that can follow."""
        cells = [cell for arm in self._arms for cell in self._tuned(arm, outcomes)]
        most = [Trial(cell, seed) for seed in self.seeds for cell in cells]
        tuning = {trial.id: trial for arm in self._arms for trial in arm.tuner.foreseen(outcomes)}
        return list(tuning.values()), [trial for trial in most if trial.seed in self._certain_seeds], most

    @property
    def _certain_seeds(self) -> list[int]:
        return self.seeds if self._settle.every_seed else self.seeds[: rule.FEWEST_SEEDS]

    def of_contender(self, name: str, outcomes: Outcomes) -> tuple[list[Trial], list[Trial]]:
        """Its tuning trials, and the trials of its best try on all the seeds."""
        (arm,) = (arm for arm in self._arms if arm.name == name)
        reported = [Trial(cell, seed) for seed in self.seeds for cell in self._tuned(arm, outcomes)]
        return arm.tuner.foreseen(outcomes), reported

    def _tuned(self, arm: Arm, outcomes: Outcomes) -> list[Cell]:
        """The defaults stand in while its tuning is open."""
        return arm.cells(arm.tuner.replay(outcomes).winner or {})

    def tunings(self, outcomes: Outcomes) -> list[Tries]:
        found = []
        for arm in self._arms:
            scored = arm.tuner.replay(outcomes).scored
            if not scored:
                continue
            keys = dict.fromkeys(chain.from_iterable(each.configuration for each in scored))
            values = [
                {LEARNING_RATE: 1.0} | flat_settings(arm.cells(s.configuration)[0].stored_settings) for s in scored
            ]
            points = [{key: settings.get(key) for key in keys} for settings in values]
            name = f"{arm.label} with {spelled(arm.setting)}" if arm.setting.keys() - {"recipe"} else arm.label
            recipe = arm.cells({})[0].recipe
            found.append(Tries(name=name, recipe=recipe, points=points, scores=[each.error for each in scored]))
        return found

    def _pooled_claims(self, chosen: dict[Arm, Options]) -> list[list[Pair]]:
        """The pairs of each part of a claim about errors that holds one of the questions."""
        by_setting: dict[str, list[Arm]] = defaultdict(list)
        for arm in self._arms:
            by_setting[repr((arm.setting, arm.problems))].append(arm)
        pools: dict[tuple[str, Claim, str], list[Pair]] = defaultdict(list)
        for setting, arms in by_setting.items():
            contenders = [_contender(arm.cells(chosen[arm])[0]) for arm in arms]
            for claim, a, b in claimed_pairs(contenders):
                if claim.measure == "error" and claim is not YOUR_METHOD:
                    pools[setting, claim, claim.part_of(contenders[a], contenders[b])].append((arms[a], arms[b]))
        asked = {*self._questions, *((b, a) for a, b in self._questions)}
        return [pairs for pairs in pools.values() if asked.intersection(pairs)]

    def _standing(self, outcomes: Outcomes) -> _Standing:
        """Seeds count in their planned order, so nothing depends on which trial ended first."""
        chosen = {arm: arm.tuner.replay(outcomes).winner or {} for arm in self._arms}
        standing = _Standing(chosen, {arm: [] for arm in self._arms}, self._arms)
        pools = [[pair] for pair in self._questions] + self._pooled_claims(chosen)
        for seed in self.seeds:
            trials = {arm: standing.trials(arm, seed) for arm in standing.running}
            if not trials or any(trial.id not in outcomes for arm in trials for trial in trials[arm]):
                return standing
            for arm, of_arm in trials.items():
                standing.errors[arm].append([outcomes[trial.id].error for trial in of_arm])
                if any(outcomes[trial.id].status != "failed" for trial in of_arm):
                    standing.with_a_result.add(arm)
            if self.seeds.index(seed) + 1 not in (self.rule.early_looks or ()):
                continue
            undecided = [pairs for pairs in pools if standing.duel(pairs, self.rule).verdict.verdict == rule.UNDECIDED]
            standing.running = list(dict.fromkeys(arm for pairs in undecided for pair in pairs for arm in pair))
        standing.running = []
        return standing

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        tuned = {arm: arm.tuner.replay(outcomes) for arm in self._arms}
        if self._settle.every_seed or any(each.winner is None for each in tuned.values()):
            # Tuning comes first. Contenders that have ended theirs fill the other workers, whole seeds first.
            tuning = [trial for each in tuned.values() for trial in each.trials]
            ready = [cell for arm, each in tuned.items() if each.winner is not None for cell in arm.cells(each.winner)]
            certain = in_running_order(Trial(cell, seed) for seed in self._certain_seeds for cell in ready)
            return [trial for trial in [*tuning, *certain] if trial.id not in outcomes]
        standing = self._standing(outcomes)
        if not standing.running:
            return []
        done, cells = len(standing.errors[standing.running[0]]), sum(len(arm.problems) for arm in standing.running)
        # One seed beyond what fills the cores, so that none waits for the last trial of a seed.
        ahead = max(rule.FEWEST_SEEDS - done, math.ceil(slots / cells) + 1)
        return [
            trial
            for seed in self.seeds[done : done + ahead]
            for trial in in_running_order(t for arm in standing.running for t in standing.trials(arm, seed))
            if trial.id not in outcomes
        ]

    def concluded(self, outcomes: Outcomes) -> tuple[list[Trial], list[dict[str, Any]]]:
        """The trials that the verdicts rest on or that failed on the way, and a finding for each question."""
        standing = self._standing(outcomes)
        trials = [
            trial
            for arm, errors in standing.errors.items()
            for seed in self.seeds[: len(errors)]
            for trial in standing.trials(arm, seed)
        ]
        findings = []
        for pair in self._questions:
            tuned = [standing.chosen[arm] for arm in pair]
            found = finding(*pair, tuned, standing.duel([pair], self.rule), self._departures(pair[0]))
            findings.append(found | {"cell_ids": [cell.id for cell in pair[0].cells(standing.chosen[pair[0]])]})
        return list({trial.id: trial for trial in trials}.values()), findings
