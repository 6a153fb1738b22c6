"""The mean of log ratios over problems and seeds, and its interval.

The scatter over the seeds is measured within each problem, so more problems give more degrees of freedom. Problems may
also move together from seed to seed, as near-identical ones do. The variance that this adds is known only from the
seeds' means, so it gets their few degrees of freedom. The half-widths of the two parts are then added in squares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dbpinn_core.support.arrays import Array
from sweeps.verdict.rule import LEVEL

_SMALLEST_ERROR = 1e-300
_LARGEST_EXPONENT = 700
_RESOLUTION = 1e-9
"""Errors that differ by less than this fraction are the same number, written down twice."""


def log_errors(errors: ArrayLike) -> Array:
    """Return ln(error), which is finite also for an error of zero."""
    return np.asarray(np.log(np.maximum(errors, _SMALLEST_ERROR)))


def log_ratios(ours: ArrayLike, theirs: ArrayLike) -> Array:
    """Return ln(ours / theirs) for paired errors. An infinite one counts as its partner's error, and at least as 1."""
    both = np.array([ours, theirs], dtype=float)
    worst = np.where(np.isfinite(both), both, 1).max(axis=0, initial=1)
    logs = log_errors(np.minimum(both, worst))
    ratios = logs[0] - logs[1]
    return np.where(np.abs(ratios) < _RESOLUTION, 0.0, ratios)


def ratio_of(log_ratio: float) -> float:
    """Return exp(log_ratio), which is infinite where that would overflow."""
    return math.inf if log_ratio > _LARGEST_EXPONENT else math.exp(log_ratio)


def t_critical(freedom: float, level: float) -> float:
    """Return the half-width of a two-sided t interval that misses with the chance `level`, in standard errors."""
    from scipy.special import stdtrit  # noqa: PLC0415 (planning a sweep does not need SciPy)

    return float(stdtrit(freedom, 1 - level / 2))


def t_interval(values: ArrayLike) -> tuple[float, float]:
    """Return the 95% t interval of a geometric mean, from independent logarithms. NaN for fewer than two."""
    logs = np.asarray(values, dtype=float)
    if len(logs) < 2:
        return math.nan, math.nan
    half_width = t_critical(len(logs) - 1, LEVEL) * logs.std(ddof=1) / math.sqrt(len(logs))
    return ratio_of(logs.mean() - half_width), ratio_of(logs.mean() + half_width)


@dataclass(frozen=True)
class Estimate:
    """A mean log ratio, with the two parts of its variance."""

    mean: float
    seeds: int
    """The fewest that any problem has."""
    within: float
    """The variance that the mean would have if the problems were independent."""
    freedom: float
    """Satterthwaite's degrees of freedom for `within`. Covariances between the problems lower them."""
    shared: float
    """The variance that problems add by moving together, or seem to by chance. It is never negative."""

    def half_width(self, level: float) -> float:
        """Return the half-width of the interval that misses the true mean with the chance `level`."""
        if self.seeds < 2:
            return math.inf
        within = t_critical(self.freedom, level) ** 2 * self.within
        shared = t_critical(self.seeds - 1, level) ** 2 * self.shared
        return math.sqrt(within + shared)

    def projected_to(self, seeds: int) -> "Estimate":
        """Return what this many seeds would give, if they had the same mean and scatter."""
        shrinkage = self.seeds / seeds
        freedom = self.freedom * (seeds - 1) / (self.seeds - 1)
        return Estimate(self.mean, seeds, self.within * shrinkage, freedom, self.shared * shrinkage)


def estimate(logs: Array, problems: Sequence[str]) -> Estimate:
    """Return the mean log ratio with its variance. Each column weighs the same, however many seeds it has.

    Args:
        logs: Log ratios (seed, column), NaN where there is none. Each column has at least one.
        problems: Each column's problem. Columns of one problem are never taken as independent.
    """
    if not len(problems):
        return Estimate(math.nan, 0, math.inf, 0, 0)
    is_known = ~np.isnan(logs)
    counts = is_known.sum(axis=0)
    means = np.nansum(logs, axis=0) / counts
    mean = float(means.mean())
    seeds = int(counts.min())
    if seeds < 2:
        return Estimate(mean, seeds, math.inf, 0, 0)

    # Scaled so that a column's squares add up to its part of the mean's variance.
    deviations = np.where(is_known, logs - means, 0) / (len(problems) * np.sqrt(counts * (counts - 1)))
    belongs = np.array(problems)[:, None] == np.unique(problems)  # (column, problem)
    by_problem = deviations @ belongs
    covariances = by_problem.T @ by_problem
    within = float(np.trace(covariances))
    if within == 0:
        return Estimate(mean, seeds, 0, seeds - 1, 0)
    freedoms = np.where(belongs, counts[:, None], np.inf).min(axis=0) - 1
    freedom = 1 / np.sum(np.square(covariances / within) / np.sqrt(np.outer(freedoms, freedoms)))
    return Estimate(mean, seeds, within, float(freedom), max(float(covariances.sum()) - within, 0))
