"""Rank an entry among stored baselines from a few trials. A verdict would need the same seeds on both sides."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbpinn_core.support.arrays import Array
from sweeps.compare.participants import spelled
from sweeps.files.contenders import contender_of
from sweeps.record.row import Row
from sweeps.verdict.estimate import log_errors, ratio_of, t_critical
from sweeps.verdict.rule import LEVEL

ErrorsByProblem = Mapping[str, Sequence[float]]
"""By problem, the `trial_error` of each seed."""


@dataclass(frozen=True)
class Place:
    """Where an entry stands. `rank` and `ratio` are None unless it has trials on all the problems."""

    rank: int | None
    ratio: float | None
    """The geometric mean of `by_problem`."""
    by_problem: dict[str, float]
    """The entry's geometric mean error, divided by the leader's."""


def errors_by_problem(rows: Iterable[Row]) -> ErrorsByProblem:
    """Return the errors of those of these trials that count."""
    errors = defaultdict(list)
    for row in rows:
        if row.counts:
            errors[row.problem].append(row.error)
    return dict(errors)


def baseline_errors(rows: Iterable[Row], contexts: Mapping[str, str]) -> dict[str, ErrorsByProblem]:
    """Return, by name, the errors of each contender that has results on all the problems. Tuning is left out.

    Args:
        rows: Stored trials. A contender with several configurations among them is named with its options.
        contexts: By problem, the id of its definition and settings.
    """
    by_contender = defaultdict(list)
    for row in rows:
        if not row.is_tuning and row.counts and contexts.get(row.problem) == row.context_id:
            by_contender[contender_of(row.method, row.variant)].append(row)
    by_name = defaultdict(list)
    for contender, trials in by_contender.items():
        has_several_configurations = len({row.cell_id for row in trials}) > len({row.problem for row in trials})
        for row in trials:
            by_name[f"{contender} ({_options_of(row)})" if has_several_configurations else contender].append(row)
    errors = {name: errors_by_problem(trials) for name, trials in by_name.items()}
    return {name: by_problem for name, by_problem in errors.items() if by_problem.keys() == contexts.keys()}


def _options_of(row: Row) -> str:
    """Return a trial's options as they are printed, such as "statistic=mean"."""
    options = {"statistic": row.statistic, "alpha": row.alpha, **row.variant}
    return spelled({key: value for key, value in options.items() if value is not None}) or "defaults"


class Board:
    """Baselines, ranked as on the leaderboard: by the mean of ln(error) over seeds, and then over problems."""

    def __init__(self, baselines: Mapping[str, ErrorsByProblem], problems: Collection[str]) -> None:
        self.problems = list(problems)
        self._baselines = baselines
        self._scores = {name: self._score(errors) for name, errors in baselines.items()}
        self.leader = min(self._scores, key=self._scores.__getitem__)

    def place(self, entry: ErrorsByProblem) -> Place:
        """Return the entry's rank among the baselines, and its error over the leader's."""
        by_problem = {}
        for problem in self.problems:
            if entry.get(problem):
                ours, theirs = self._beside_the_leader(entry, problem)
                by_problem[problem] = ratio_of(ours.mean() - theirs.mean())
        if len(by_problem) < len(self.problems):
            return Place(None, None, by_problem)
        score = self._score(entry)
        ahead = sum(other < score for other in self._scores.values())
        return Place(1 + ahead, ratio_of(score - self._scores[self.leader]), by_problem)

    def luck(self, entry: ErrorsByProblem, problems: Collection[str]) -> float | None:
        """Return the factor by which the seeds alone may move the entry's ratio over these problems, at 95%.

        It is a two-sample t interval, with the scatter of the entry and of the leader pooled on each problem, and
        Welch's degrees of freedom over the problems. So an entry with one seed is taken to scatter as the leader does.
        None where the seeds are too few to show any scatter.
        """
        variances = []
        freedoms = []
        for problem in problems:
            if not entry.get(problem):
                return None
            ours, theirs = self._beside_the_leader(entry, problem)
            freedom = len(ours) + len(theirs) - 2
            if freedom == 0:
                return None
            scatter = (len(ours) * ours.var() + len(theirs) * theirs.var()) / freedom
            variances.append(scatter * (1 / len(ours) + 1 / len(theirs)))
            freedoms.append(freedom)
        total = sum(variances)
        if total == 0:
            return 1.0
        welch = total**2 / np.sum(np.square(variances) / freedoms)
        return ratio_of(t_critical(welch, LEVEL) * math.sqrt(total) / len(problems))

    def _beside_the_leader(self, entry: ErrorsByProblem, problem: str) -> tuple[Array, Array]:
        """Return the entry's ln(error) for each seed on this problem, and the leader's."""
        return self._log_errors(entry, problem), self._log_errors(self._baselines[self.leader], problem)

    def _log_errors(self, errors: ErrorsByProblem, problem: str) -> Array:
        """Return ln(error) for each seed. A trial that broke down gets the worst error seen here, or 1 if larger."""
        seen = np.concatenate([each[problem] for each in (errors, *self._baselines.values())])
        worst = seen[np.isfinite(seen)].max(initial=1)
        return log_errors(np.minimum(errors[problem], worst))

    def _score(self, errors: ErrorsByProblem) -> float:
        return float(np.mean([self._log_errors(errors, problem).mean() for problem in self.problems]))
