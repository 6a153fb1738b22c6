"""A leaderboard: each method over all the problems of a study. On each, it uses the seeds that all of them have."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from analysis.loading.whole_study import DIVERGED_AS
from analysis.statistics.pairs import Paired, Scope, scopes
from analysis.statistics.speed import comparable_seconds, has_a_time_budget, ran_side_by_side, unit_seconds
from sweeps.verdict import rule
from sweeps.verdict.estimate import log_errors

Instances = frozenset[tuple[str, int]]
"""Problems, each with a seed."""


@dataclass(frozen=True)
class Standing:
    """A row of the leaderboard. `leaderboard` says what the figures are."""

    arm: str
    method: str
    error: float
    relative: float
    low: float
    high: float
    relative_at_equal_time: float
    failure_rate: float
    failure_low: float
    failure_high: float
    seconds: float
    seeds: int
    problems: int
    metric: str
    diverged: int
    crashed: int
    parameters: float
    """The network's, as a geometric mean over the problems. NaN where an export lacks them."""
    verdict: str
    valid_low: float
    valid_high: float
    wins: int


def _geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values.astype(float)).mean(skipna=False)))


class _Entrant:
    """One arm's trials on some instances."""

    def __init__(self, trials: pd.DataFrame, instances: Instances) -> None:
        trials = trials[[instance in instances for instance in zip(trials.task, trials.seed, strict=True)]]
        self.method, self.diverged = trials.method.iloc[0], int((trials.status == "diverged").sum())
        self.crashed = int((trials.status == "failed").sum())
        self.errors = trials.error.fillna(trials[DIVERGED_AS].astype(float))
        self.logs = trials.assign(log=log_errors(self.errors)).pivot(index="seed", columns="task", values="log")
        self.log_by_task: dict[str, float] = self.logs.mean().to_dict()
        self.log = float(np.mean(list(self.log_by_task.values())))
        # A single trial's seconds tell more of the machine than of the method.
        self.seconds = _geometric_mean(trials.groupby("task").comparable_seconds.median())
        self.parameters = _geometric_mean(trials.groupby("task").parameter_count.first())


class Contest:
    """The arms of a scope that have run on all its problems."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.instances_of: dict[str, Instances] = {
            arm: frozenset((task, seed) for task, cell in cells.items() for seed in cell.errors)
            for arm, cells in scope.cells.items()
            if len(cells) == len(scope.tasks)
        }
        self.metrics = {task: cell.first.metric for cells in scope.cells.values() for task, cell in cells.items()}
        self._entrants: dict[tuple[str, Instances], _Entrant] = {}
        self._duels: dict[tuple[str, str], Paired] = {}

    def common(self, arms: Sequence[str]) -> Instances:
        """The instances that all of these arms have. None, unless they cover every problem."""
        shared = frozenset.intersection(*(self.instances_of[arm] for arm in arms)) if arms else frozenset()
        return shared if len({task for task, _ in shared}) == len(self.scope.tasks) else frozenset()

    @cached_property
    def arms(self) -> list[str]:
        """Those on the board. An arm that shares no seed with the arms that have more is left out."""
        kept: list[str] = []
        for arm in sorted(self.instances_of, key=lambda arm: -len(self.instances_of[arm])):
            if self.common([*kept, arm]):
                kept.append(arm)
        return [arm for arm in self.instances_of if arm in kept]

    @cached_property
    def trials(self) -> pd.DataFrame:
        """Of the arms that have all problems."""
        cells = [cell for arm in self.instances_of for cell in self.scope.cells[arm].values()]
        trials = pd.concat([cell.trials for cell in cells], ignore_index=True)
        return trials.assign(comparable_seconds=comparable_seconds(trials))

    @cached_property
    def is_at_equal_time(self) -> bool:
        """The same seconds are the same budget only on the same machine. Units of time are so on any."""
        has_equal_seconds = has_a_time_budget(self.trials) & ran_side_by_side(self.trials)
        timed = self.trials[has_equal_seconds | unit_seconds(self.trials).notna()]
        return bool(timed.task.nunique() == len(self.scope.tasks))

    @cached_property
    def _knows_parameters(self) -> bool:
        return bool(self.trials.groupby("cell_id").parameter_count.first().notna().all())

    def _entrant(self, arm: str, instances: Instances) -> _Entrant:
        if (arm, instances) not in self._entrants:
            self._entrants[arm, instances] = _Entrant(self.trials[self.trials.arm == arm], instances)
        return self._entrants[arm, instances]

    def duel(self, a: str, b: str) -> Paired:
        """On all the seeds that these two have."""
        if (a, b) not in self._duels:
            self._duels[a, b] = self.scope.paired(a, b)
        return self._duels[a, b]

    def ranked(self, arms: Sequence[str], instances: Instances) -> list[str]:
        """The lowest error first. Among equals, the fewest trials that broke down."""
        entrants = {arm: self._entrant(arm, instances) for arm in arms}
        return sorted(arms, key=lambda arm: (entrants[arm].log, entrants[arm].diverged + entrants[arm].crashed))

    @cached_property
    def log_errors(self) -> pd.DataFrame:
        """(arm, problem): the logarithm of the geometric mean error. The arms are in the order of the board."""
        arms = self.ranked(self.arms, self.instances)
        by_arm = [self._entrant(arm, self.instances).log_by_task for arm in arms]
        return pd.DataFrame(by_arm, index=arms, columns=self.scope.tasks)

    def lower_on(self, arm: str, rival: str, instances: Instances) -> list[str]:
        """The problems on which the arm has a lower error than its rival."""
        ours, theirs = (self._entrant(name, instances).log_by_task for name in (arm, rival))
        return [task for task in self.scope.tasks if ours[task] < theirs[task]]

    def standing(self, arm: str, leader: str, instances: Instances) -> Standing:
        """It depends on these two arms alone, so any choice of methods can be put together from such rows."""
        entrant, best = self._entrant(arm, instances), self._entrant(leader, instances)
        relative = float(np.exp(entrant.log - best.log))
        if arm == leader:
            low = high = np.nan
            verdict = rule.Verdict("", 1, np.nan, np.nan, 0)
        else:
            low, high = self.duel(arm, leader).verdict[2:4]
            verdict = self.duel(arm, leader).verdict
        failures = int((entrant.errors > rule.FAILURE).sum())
        failure_low, failure_high = binomtest(failures, len(entrant.errors)).proportion_ci()
        return Standing(
            arm=arm,
            method=entrant.method,
            error=float(np.exp(entrant.log)),
            relative=relative,
            low=low,
            high=high,
            relative_at_equal_time=relative if self.is_at_equal_time else np.nan,
            failure_rate=failures / len(entrant.errors),
            failure_low=failure_low,
            failure_high=failure_high,
            seconds=entrant.seconds,
            seeds=min(seed_counts(instances)),
            problems=len(self.scope.tasks),
            metric=" and ".join(sorted(set(self.metrics.values()))),
            diverged=entrant.diverged,
            crashed=entrant.crashed,
            parameters=float(np.round(entrant.parameters)) if self._knows_parameters else np.nan,
            verdict=verdict.verdict,
            valid_low=verdict.low,
            valid_high=verdict.high,
            wins=len(self.lower_on(arm, leader, instances)),
        )

    @cached_property
    def instances(self) -> Instances:
        return self.common(self.arms)

    @cached_property
    def board(self) -> list[Standing]:
        """The best first. Empty unless there are two arms to compare."""
        if len(self.arms) < 2:
            return []
        ranked = self.ranked(self.arms, self.instances)
        return [self.standing(arm, ranked[0], self.instances) for arm in ranked]

    def frame(self) -> pd.DataFrame:
        where = {"recipe": self.scope.recipe, "setting": self.scope.setting}
        return pd.DataFrame([where | asdict(standing) for standing in self.board], columns=_COLUMNS)


def seed_counts(instances: Instances) -> Collection[int]:
    """For each problem."""
    return Counter(task for task, _ in instances).values()


_COLUMNS = ["recipe", "setting", *(field.name for field in fields(Standing))]


def leaderboard(trials: pd.DataFrame) -> pd.DataFrame:
    """For each recipe and setting, a row for each method that ran on all its problems, the best first.

    `error` is the geometric mean over the problems, each on the seeds that all methods have there. `seeds` is the
    fewest on any problem. No error is clipped. A trial that `diverged` or `crashed` counts as its problem's worst, and
    at least as 1. `relative` is the ratio to the best method's error, with a 95% t interval from `low` to `high`.

    `verdict`, `valid_low` and `valid_high` set the method against the best, by the rule of `compare`. It has the lower
    error on `wins` of the problems. `seconds` is NaN unless the trials ran side by side or had equal budgets, and
    `relative_at_equal_time` is NaN unless both are so.
    """
    frames = [contest.frame() for contest in map(Contest, scopes(trials)) if contest.board]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
