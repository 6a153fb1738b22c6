"""The leaderboard: every contender of one recipe and setting, over all its problems.

Every rank and verdict of a report comes from here, and rests on geometric means with the breakdowns in them. The tables
of mean ± deviation take their numbers from `summarize`: arithmetic means of the trials that have an error.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.loading.whole_study import DIVERGED_AS, counted_trials, with_study_columns, without_tuning
from analysis.naming.labels import scope
from analysis.statistics.results import ErrorArrays
from analysis.statistics.speed import comparable_seconds, has_max_seconds, ran_side_by_side, unit_seconds
from dbpinn_core.support.arrays import Array
from sweeps.verdict import rule
from sweeps.verdict.duel import Duel
from sweeps.verdict.estimate import log_errors
from sweeps.verdict.wording import ratio_text

_TRACK_PREFIX = "benchmark-"
_SAME_RATIO = 0.02
"""Two ratios within this share of each other need not both be printed."""
_OF_A_STANDING = [
    *("method", "rank", "error", "relative", "low", "high", "verdict", "wins"),
    *("failure_rate", "diverged", "crashed", "seconds", "parameters"),
]
_COLUMNS = [
    *("recipe", "setting", "arm", *_OF_A_STANDING),
    *("worst_problem", "worst_ratio", "relative_at_equal_time", "seeds", "problems", "metric"),
]


@dataclass(frozen=True)
class PrintedProblem:
    """A column of the grid."""

    name: str
    """As a paper prints it, such as "Burgers"."""
    key: str
    """As users type it, such as "burgers_forward"."""
    metric: str


@dataclass(frozen=True)
class Standing:
    """A contender's row. `leaderboard` says what its numbers mean."""

    index: int
    """Its place in the arrays of its leaderboard."""
    name: str
    method: str
    colour: str
    is_own: bool
    rank: int | None
    """None if it lacks a problem, or shares no seed with the others. `error` and `relative` are then NaN."""
    error: float
    relative: float
    against_leader: Duel | None
    """None for the leader, and for a contender without a rank."""
    wins: int
    worst: int
    """The problem on which it is furthest behind the best."""
    failure_rate: float
    diverged: int
    crashed: int
    seconds: float
    parameters: float

    @property
    def verdict(self) -> str:
        return self.against_leader.verdict.verdict if self.against_leader else ""

    @property
    def low(self) -> float:
        return self.against_leader.verdict.low if self.against_leader else math.nan

    @property
    def high(self) -> float:
        return self.against_leader.verdict.high if self.against_leader else math.nan

    @property
    def interval_text(self) -> str:
        """Such as "0.61 to 0.83". It is "0.70 (0.61 to 0.83)" if the duel's own ratio is not `relative`.

        That happens where the pair shares more seeds than all contenders do, or where a trial broke down.
        """
        if not self.against_leader:
            return ""
        ratio, interval = self.against_leader.verdict.ratio, self.against_leader.interval
        if math.isfinite(self.high) and not math.isclose(ratio, self.relative, rel_tol=_SAME_RATIO):
            return f"{ratio_text(ratio)} ({interval})"
        return interval


def _ranked_and_shared(results: ErrorArrays) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which contenders are ranked, and which trials (contender, problem, seed) their means rest on.

    On each problem, those are the seeds that all ranked contenders have. One that would leave a problem without such a
    seed gets no rank, and keeps all its own trials. They are admitted in order of their trials, the most first.
    """
    is_present = ~np.isnan(results.errors)
    is_ranked = np.zeros(len(results.contenders), dtype=bool)
    shared = np.ones_like(is_present[0])
    for contender in np.argsort(-is_present.sum(axis=(1, 2)), kind="stable"):
        if (shared & is_present[contender]).any(axis=1).all():
            shared &= is_present[contender]
            is_ranked[contender] = True
    return is_ranked, np.where(is_ranked[:, None, None], shared, is_present)


def _geometric_means(results: ErrorArrays, counted: NDArray[np.bool_]) -> Array:
    """Return (contender, problem), with NaN for a cell without a trial."""
    trials = results.trials
    logs = log_errors(results.array(trials.error.fillna(trials[DIVERGED_AS])))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.exp(np.where(counted, logs, 0).sum(axis=2) / counted.sum(axis=2)))


def _best_first(trials: pd.DataFrame) -> list[str]:
    """Return the contenders by their pooled error and, among equals, their breakdowns. The unranked come last."""
    results = ErrorArrays(trials, trials.arm.unique())
    is_ranked, counted = _ranked_and_shared(results)
    pooled = np.where(is_ranked, np.log(_geometric_means(results, counted)).mean(axis=1), np.inf)
    breakdowns = (np.isinf(results.errors) & counted).sum(axis=(1, 2))
    return [results.contenders[index] for index in np.lexsort((breakdowns, pooled))]


def _geometric_mean(values: pd.Series) -> float:
    return float(np.exp(log_errors(values.astype(float)).mean()))


class Leaderboard:
    """The contenders of one recipe and setting, the best first. Arrays are in the order of `standings` and `problems`.

    Args:
        trials: Those of one recipe and setting, without tuning's. At least one has finished or broken down.

    Attributes:
        errors: (contender, problem, seed): infinite where a trial broke down, and NaN where there is none.
        means: (contender, problem): the geometric mean error, or NaN. A trial that broke down counts as its problem's
            worst, and at least as 1. Ranked contenders are all taken on the seeds that they share.
        ratios: (contender, problem): `means` over the problem's lowest.
        ranks: (contender, problem): 1 for the lowest of `means`. Equals share the better rank.
        counts: (contender, problem): the number of trials in `means`.
        broken: (contender, problem): how many of those broke down.
        seed_counts: For each problem, the seeds in its ranked contenders' `means`.
    """

    def __init__(self, trials: pd.DataFrame) -> None:
        self.trials = trials
        self.recipe: str = trials.recipe.iloc[0]
        self.setting: str = trials.setting.iloc[0]
        counting = counted_trials(trials.assign(comparable_seconds=comparable_seconds(trials)))
        self.results = ErrorArrays(counting, _best_first(counting))
        self.errors, self.seeds = self.results.errors, self.results.seeds
        self.problems = [
            PrintedProblem(first.task, first.problem, first.metric)
            for first in counting.drop_duplicates("task").itertuples()
        ]
        self._is_ranked, self._counted = _ranked_and_shared(self.results)
        self.means = _geometric_means(self.results, self._counted)
        self.ratios: Array = self.means / np.nanmin(self.means, axis=0)
        self.ranks: Array = pd.DataFrame(self.means).rank(method="min").to_numpy()
        self.counts: NDArray[np.int64] = self._counted.sum(axis=2)
        self.broken: NDArray[np.int64] = (np.isinf(self.errors) & self._counted).sum(axis=2)
        self.seed_counts: list[int] = self.counts[0].tolist()

    @property
    def where(self) -> str:
        """Such as "recipe fast with width=64"."""
        return scope(self.recipe, self.setting)

    @property
    def is_track(self) -> bool:
        """Whether its recipe is that of a track of the benchmark, in any version."""
        return self.recipe.startswith(_TRACK_PREFIX)

    @cached_property
    def is_at_equal_time(self) -> bool:
        """Whether all had the same time on every problem: the same seconds on one machine, or the same units on any."""
        trials = self.results.trials
        has_equal_seconds = has_max_seconds(trials) & ran_side_by_side(trials)
        return bool(trials.task[has_equal_seconds | unit_seconds(trials).notna()].nunique() == len(self.problems))

    @cached_property
    def cell_ids(self) -> NDArray[np.object_]:
        """(contender, problem), with "" where a cell has no trial."""
        ids = np.full(self.means.shape, "", dtype=object)
        for place, cell in self.results.cells.items():
            ids[place] = cell.cell_id
        return ids

    @cached_property
    def standings(self) -> list[Standing]:
        """All contenders: the ranked ones, the best first, and then the others."""
        by_name = self.results.trials_where(self._counted).groupby("arm")
        return [self._standing(index, by_name.get_group(name)) for index, name in enumerate(self.results.contenders)]

    def _standing(self, index: int, trials: pd.DataFrame) -> Standing:
        """Return a contender's row. `trials` are those that its means rest on."""
        first = trials.iloc[0]
        by_problem = trials.groupby("task")
        is_ranked = self._is_ranked[index]
        crashed = int((trials.status == "failed").sum())
        logs = np.log(self.means).mean(axis=1) if is_ranked else np.full(len(self.means), np.nan)
        return Standing(
            index=index,
            name=first.arm,
            method=first.method,
            colour=first.colour,
            is_own=bool(first.is_own),
            rank=index + 1 if is_ranked else None,
            error=float(np.exp(logs[index])),
            relative=float(np.exp(logs[index] - logs[0])),
            against_leader=self.duel(first.arm, self.results.contenders[0]) if is_ranked and index else None,
            wins=int((self.ranks[index] == 1).sum()),
            worst=int(np.nanargmax(self.ratios[index])),
            failure_rate=float((self.errors[index][self._counted[index]] > rule.FAILURE).mean()),
            diverged=int(self.broken[index].sum()) - crashed,
            crashed=crashed,
            # A single trial's seconds tell more of the machine than of the method.
            seconds=_geometric_mean(by_problem.comparable_seconds.median()),
            parameters=float(np.round(_geometric_mean(by_problem.parameter_count.first()))),
        )

    @property
    def ranked(self) -> list[Standing]:
        return [standing for standing in self.standings if standing.rank]

    @property
    def leader(self) -> Standing | None:
        """None unless two contenders are ranked."""
        return self.standings[0] if len(self.ranked) > 1 else None

    @property
    def own(self) -> list[Standing]:
        """The user's own contenders, the best first."""
        return [standing for standing in self.standings if standing.is_own]

    @property
    def equal_weights(self) -> Standing | None:
        """The best contender that is a plain PINN."""
        return next((standing for standing in self.standings if standing.method == "equal"), None)

    @property
    def twins(self) -> list[list[str]]:
        """The names in each group of ranked contenders whose errors are the same, trial for trial."""
        by_errors: dict[bytes, list[str]] = defaultdict(list)
        for standing in self.ranked:
            errors = self.errors[standing.index][self._counted[standing.index]]
            if np.isfinite(errors).any():
                by_errors[errors.tobytes()].append(standing.name)
        return [names for names in by_errors.values() if len(names) > 1]

    def standing(self, name: str) -> Standing:
        """Return the row of the contender with this printed name."""
        return self.standings[self.results.contenders.index(name)]

    def best_on(self, problem: int) -> Standing:
        """Return the contender with the lowest error on one problem."""
        return self.standings[int(np.nanargmin(self.means[:, problem]))]

    def contenders_to_plot(self, problem: int, standing: Standing | None = None) -> list[Standing]:
        """Return a contender, the best on the problem, and equal weights: each once, and only if it ran there.

        Without `standing`, the first is the user's own or, if there is none, the leader.
        """
        first = standing or [*self.own, *self.standings][0]
        shown: dict[int, Standing] = {}
        for other in (first, self.best_on(problem), self.equal_weights):
            if other and self.results.has_run[other.index, problem]:
                shown[other.index] = other
        return list(shown.values())

    def duel(self, a: str, b: str) -> Duel:
        """Return one contender against another, by their printed names. They must share a problem."""
        names = self.results.contenders
        return self.results.duel(self.results.pairs(names.index(a), names.index(b)))

    def frame(self) -> pd.DataFrame:
        """Return the rows of `leaderboard`. There are none unless two contenders are ranked."""
        rows = []
        for standing in self.ranked if self.leader else []:
            row = {"recipe": self.recipe, "setting": self.setting, "arm": standing.name}
            row |= {name: getattr(standing, name) for name in _OF_A_STANDING}
            more = {
                "worst_problem": self.problems[standing.worst].name,
                "worst_ratio": self.ratios[standing.index, standing.worst],
                "relative_at_equal_time": standing.relative if self.is_at_equal_time else math.nan,
                "seeds": min(self.seed_counts),
                "problems": len(self.problems),
                "metric": " and ".join(sorted({problem.metric for problem in self.problems})),
            }
            rows.append(row | more)
        return pd.DataFrame(rows, columns=_COLUMNS)


def leaderboards(trials: pd.DataFrame) -> list[Leaderboard]:
    """Return a leaderboard for each recipe and setting in which a trial has ended.

    Those with the user's own contenders come first, and then those with the most trials.
    """
    groups = without_tuning(with_study_columns(trials)).groupby(["recipe", "setting"], sort=False)
    boards = [Leaderboard(group) for _, group in groups if len(counted_trials(group))]
    return sorted(boards, key=lambda board: (board.trials.is_own.any(), len(board.trials)), reverse=True)


def leaderboard(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the report's leaderboard: the contenders that ran on all the problems, the best first.

    Each problem is taken on the seeds that all of them have there. No error is clipped, and a trial that diverged or
    crashed counts as its problem's worst, and at least as 1.

    Args:
        trials: A frame from `load`, or some of its rows.

    Returns:
        A frame with a row for each contender of each recipe and setting that has two or more.

        - `recipe`, `setting`: only contenders that share these are compared
        - `arm`, `method`, `rank`: its printed name, its method, and its place
        - `error`, `metric`: its geometric mean error over the seeds and problems, and that error's name
        - `relative`: `error` over the leader's
        - `low`, `high`, `verdict`: the 95% interval of that ratio and the verdict on it, as `verdicts` has them
        - `wins`, `problems`: on how many problems it is the lowest of all, and of how many
        - `worst_problem`, `worst_ratio`: where it is furthest behind the best there, and by what factor
        - `seeds`: the fewest on any problem
        - `failure_rate`: the share of its trials that broke down or have an error above 0.5
        - `diverged`, `crashed`: how many broke down in each way
        - `seconds`: its typical training time; NaN unless the contenders ran side by side or had equal budgets
        - `relative_at_equal_time`: `relative` where all had the same time, and else NaN
        - `parameters`: the size of its network, as a geometric mean over the problems
    """
    frames = [board.frame() for board in leaderboards(trials) if board.leader]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)
