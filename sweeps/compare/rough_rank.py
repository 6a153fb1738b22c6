"""Rank an entry among stored baselines from a few trials. A verdict would need the same seeds on both sides."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dbpinn_core.support.arrays import Array
from sweeps.files.contenders import contender_of
from sweeps.record.row import Row
from sweeps.verdict import estimate, rule

Errors = Mapping[str, Sequence[float]]
"""By problem, the `trial_error` of each seed."""
_LARGEST_EXPONENT = 700
"""`math.exp` overflows a little above this."""


@dataclass(frozen=True)
class Place:
    """Where an entry stands. `rank` and `ratio` are None unless it has trials on all the problems."""

    rank: int | None
    ratio: float | None
    """The geometric mean of `by_problem`."""
    by_problem: dict[str, float]
    """The entry's geometric mean error, divided by the leader's."""


def baseline_errors(rows: Iterable[Row], contexts: Mapping[str, str]) -> dict[str, Errors]:
    """Return the errors of each contender that has results on all the problems. Tuning trials are left out.

    Args:
        rows: Stored trials. A contender with several configurations among them is named with its options.
        contexts: By problem, the id of its definition and settings.
    """
    by_name: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if not row.is_tuning and row.counts and contexts.get(row.problem) == row.context_id:
            by_name[contender_of(row.method, row.variant)].append(row)
    errors: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, trials in by_name.items():
        has_several_configurations = len({row.cell_id for row in trials}) > len({row.problem for row in trials})
        for row in trials:
            label = f"{name} ({_options(row)})" if has_several_configurations else name
            errors[label][row.problem].append(row.error)
    return {name: by_problem for name, by_problem in errors.items() if by_problem.keys() == contexts.keys()}


def _options(row: Row) -> str:
    options = {"statistic": row.statistic, "alpha": row.alpha, **row.variant}
    return ", ".join(f"{key}={value}" for key, value in options.items() if value is not None) or "defaults"


class Board:
    """Baselines, ranked as on the leaderboard: by the mean of ln(error) over seeds, and then over problems."""

    def __init__(self, baselines: Mapping[str, Errors], problems: Collection[str]) -> None:
        self._baselines, self.problems = baselines, list(problems)
        self._scores = {name: self._score(errors) for name, errors in baselines.items()}
        self.leader = min(self._scores, key=self._scores.__getitem__)

    def _log_errors(self, errors: Errors, problem: str) -> Array:
        """Return ln(error) for each seed. A trial that broke down gets the worst error seen here, or 1 if larger."""
        seen = [error for each in (errors, *self._baselines.values()) for error in each[problem]]
        worst = max([1.0, *filter(math.isfinite, seen)])
        return estimate.log_errors(np.minimum(errors[problem], worst))

    def _score(self, errors: Errors) -> float:
        return float(np.mean([self._log_errors(errors, problem).mean() for problem in self.problems]))

    def place(self, entry: Errors) -> Place:
        by_problem = {}
        for problem in self.problems:
            if not entry.get(problem):
                continue
            ours, theirs = self._log_errors(entry, problem), self._log_errors(self._baselines[self.leader], problem)
            by_problem[problem] = math.exp(ours.mean() - theirs.mean())
        if len(by_problem) < len(self.problems):
            return Place(None, None, by_problem)
        score = self._score(entry)
        ahead = sum(other < score for other in self._scores.values())
        return Place(1 + ahead, math.exp(score - self._scores[self.leader]), by_problem)

    def luck(self, entry: Errors, problems: Collection[str]) -> float | None:
        """Return the factor by which the seeds alone may move the entry's ratio over these problems, at 95%.

        It is a two-sample t interval, with the scatter of the entry and of the leader pooled on each problem, and
        Welch's degrees of freedom over the problems. None where the seeds are too few to show any scatter.
        """
        from scipy.special import stdtrit  # noqa: PLC0415 (planning a sweep does not need SciPy)

        variances, freedoms = [], []
        for problem in problems:
            if not entry.get(problem):
                return None
            sides = self._log_errors(entry, problem), self._log_errors(self._baselines[self.leader], problem)
            if not (freedom := sum(len(logs) - 1 for logs in sides)):
                return None
            scatter = sum(np.square(logs - logs.mean()).sum() for logs in sides) / freedom
            variances.append(scatter * sum(1 / len(logs) for logs in sides))
            freedoms.append(freedom)
        if not (total := sum(variances)):
            return 1.0
        welch = total**2 / np.sum(np.square(variances) / freedoms)
        half_width = stdtrit(welch, 1 - rule.LEVEL / 2) * math.sqrt(total) / len(problems)
        return math.exp(min(_LARGEST_EXPONENT, half_width))
