"""A leaderboard: each method over all the problems of a study, on the seeds that all of them have."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.loading.whole_study import DIVERGED_AS
from analysis.statistics.basics import t_interval
from analysis.statistics.pairs import CellResults, Scope, scopes
from dbpinn_core.support.arrays import Array
from sweeps.comparing import rule

Seeds = tuple[int, ...]
_AFTER = "error_after."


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
    parameters: float
    """The network's, as a geometric mean over the problems. NaN where an export lacks them."""


class _Entrant:
    """One arm's trials on all the problems, as arrays (seed, problem)."""

    def __init__(self, cells: Sequence[CellResults], seeds: Seeds) -> None:
        self.arm, self.method = cells[0].arm, cells[0].first.method
        trials = pd.concat([cell.trials.set_index("seed").loc[list(seeds)] for cell in cells])

        def by_seed(values: pd.Series) -> Array:
            return np.asarray(values.to_numpy(dtype=float).reshape(len(cells), len(seeds)).T)

        self.diverged = by_seed(trials.status == "diverged").astype(bool)
        self.errors = np.where(self.diverged, by_seed(trials[DIVERGED_AS]), by_seed(trials.error))
        self.parameters = float(np.exp(np.log(trials.get("parameter_count", pd.Series([np.nan]))).mean(skipna=False)))
        self.logs = rule.log_errors(self.errors).mean(axis=1)
        # A single trial's seconds tell more of the machine than of the method.
        seconds = pd.DataFrame(by_seed(trials.seconds.where(trials.status == "finished")))
        self.seconds, self._quickest = seconds.median().to_numpy(), seconds.min().to_numpy()
        earlier = sorted(column for column in trials if column.startswith(_AFTER))
        self._shares = [*(float(column.removeprefix(_AFTER)) for column in earlier), 1.0]
        self._course = rule.log_errors([*(by_seed(trials[column]) for column in earlier), self.errors])
        """(share of the training time, seed, problem)"""

    def log_error_after(self, seconds: Array) -> float:
        """The mean logarithm of the errors after so many seconds on each problem. NaN where the rows do not tell.

        If any of its trials ended within that time, the rest were slowed by the machine, and all count as ended.
        """
        logs = []
        for problem, share in enumerate(np.where(self._quickest > seconds, seconds / self.seconds, 1.0)):
            for course, diverged in zip(self._course[:, :, problem].T, self.diverged[:, problem], strict=True):
                is_over = diverged or share >= 1
                logs.append(course[-1] if is_over else np.interp(share, self._shares, course, left=np.nan))
        return float(np.mean(logs))

    @cached_property
    def has_course(self) -> bool:
        return bool(np.isfinite(self._course[:-1]).any())


class Contest:
    """The arms of a scope that have run on all its problems."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        whole = {arm: cells for arm, cells in scope.cells.items() if len(cells) == len(scope.tasks)}
        seeds = {arm: set.intersection(*(set(cell.errors) for cell in cells.values())) for arm, cells in whole.items()}
        self.seeds_of = {arm: complete for arm, complete in seeds.items() if complete}
        self.metrics = {task: cell.first.metric for cells in scope.cells.values() for task, cell in cells.items()}
        self._entrants: dict[tuple[str, Seeds], _Entrant] = {}

    def common_seeds(self, arms: Sequence[str]) -> Seeds:
        return tuple(sorted(set.intersection(*(self.seeds_of[arm] for arm in arms)))) if arms else ()

    @cached_property
    def arms(self) -> list[str]:
        """Those on the board. An arm that shares no seed with the arms that have more is left out."""
        kept: list[str] = []
        for arm in sorted(self.seeds_of, key=lambda arm: -len(self.seeds_of[arm])):
            if self.common_seeds([*kept, arm]):
                kept.append(arm)
        return [arm for arm in self.seeds_of if arm in kept]

    def _entrant(self, arm: str, seeds: Seeds) -> _Entrant:
        if (arm, seeds) not in self._entrants:
            self._entrants[arm, seeds] = _Entrant([self.scope.cells[arm][task] for task in self.scope.tasks], seeds)
        return self._entrants[arm, seeds]

    def ranked(self, arms: Sequence[str], seeds: Seeds) -> list[str]:
        """The lowest error first. Among equals, the fewest diverged trials."""
        entrants = [self._entrant(arm, seeds) for arm in arms]
        return [entrant.arm for entrant in sorted(entrants, key=lambda e: (e.logs.mean(), e.diverged.sum()))]

    def standing(self, arm: str, leader: str, seeds: Seeds) -> Standing:
        """It depends on these two arms alone, so any choice of methods can be put together from such rows."""
        entrant, best = self._entrant(arm, seeds), self._entrant(leader, seeds)
        low, high = (np.nan, np.nan) if arm == leader else t_interval(entrant.logs - best.logs)
        limit = np.fmin(entrant.seconds, best.seconds)
        at_equal_time = np.exp(entrant.log_error_after(limit) - best.log_error_after(limit))
        failures = int((entrant.errors > rule.FAILURE).sum())
        failure_low, failure_high = rule.failure_interval(failures, entrant.errors.size)
        return Standing(
            arm=arm,
            method=entrant.method,
            error=float(np.exp(entrant.logs.mean())),
            relative=float(np.exp(entrant.logs.mean() - best.logs.mean())),
            low=low,
            high=high,
            relative_at_equal_time=at_equal_time if entrant.has_course or best.has_course else np.nan,
            failure_rate=failures / entrant.errors.size,
            failure_low=failure_low,
            failure_high=failure_high,
            seconds=float(np.exp(np.log(entrant.seconds).mean())),
            seeds=len(seeds),
            problems=len(self.scope.tasks),
            metric=" and ".join(sorted(set(self.metrics.values()))),
            diverged=int(entrant.diverged.sum()),
            parameters=float(np.round(entrant.parameters)),
        )

    @cached_property
    def board(self) -> list[Standing]:
        """The best first. Empty unless there are two arms to compare."""
        if len(self.arms) < 2:
            return []
        ranked = self.ranked(self.arms, seeds := self.common_seeds(self.arms))
        return [self.standing(arm, ranked[0], seeds) for arm in ranked]

    def frame(self) -> pd.DataFrame:
        where = {"recipe": self.scope.recipe, "setting": self.scope.setting}
        return pd.DataFrame([where | asdict(standing) for standing in self.board], columns=_COLUMNS)


_COLUMNS = ["recipe", "setting", *(field.name for field in fields(Standing))]


def leaderboard(trials: pd.DataFrame) -> pd.DataFrame:
    """For each recipe and setting, a row for each method that ran on all its problems, the best first.

    `error` is the geometric mean over the problems and over the seeds that all methods have. `relative` is its ratio to
    the best method's, with a 95% t interval. `relative_at_equal_time` is that ratio if the two get only as long as the
    quicker of them takes. No error is clipped; a diverged trial counts as its problem's worst, and at least as 1.
    """
    frames = [contest.frame() for contest in map(Contest, scopes(trials)) if contest.board]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
