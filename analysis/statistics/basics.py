"""Statistics, as plain functions of arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from sweeps.verdict.estimate import t_interval

LEVEL = 0.05
BOOTSTRAP_FROM = 10
"""With fewer seeds, a bootstrap interval is far too narrow."""


class Ratio(NamedTuple):
    pairs: int
    ratio: float
    """The geometric mean of a / b."""
    low: float = np.nan
    high: float = np.nan
    p: float = np.nan
    bootstrap_low: float = np.nan
    bootstrap_high: float = np.nan


def _standard_error(values: NDArray[np.float64]) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def t_test(log_ratios: ArrayLike) -> Ratio:
    """A paired t test from ln(a/b), with 95% intervals. With one pair, or no scatter, there is no test."""
    differences = np.asarray(log_ratios, dtype=float)
    count = len(differences)
    ratio = float(np.exp(differences.mean())) if count else np.nan
    if count < 2 or np.ptp(differences) < 1e-12:
        return Ratio(count, ratio)
    low, high = t_interval(differences)
    p = 2 * stats.t.sf(abs(differences.mean()) / _standard_error(differences), count - 1)
    resampled = [np.nan, np.nan]
    if count >= BOOTSTRAP_FROM:
        found = stats.bootstrap(
            (differences,), np.mean, n_resamples=2000, confidence_level=1 - LEVEL, rng=np.random.default_rng(0)
        )
        resampled = np.exp(found.confidence_interval)
    return Ratio(count, ratio, low, high, float(p), *resampled)


def holm(p: ArrayLike) -> NDArray[np.float64]:
    """Holm's adjusted p values. NaN stands for a test that could not be made, and is not counted."""
    adjusted = np.array(p, dtype=float)
    order = np.argsort(adjusted)[: np.isfinite(adjusted).sum()]
    adjusted[order] = np.minimum(1, np.maximum.accumulate(adjusted[order] * np.arange(len(order), 0, -1)))
    return adjusted


def mean_ranks(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """For (instance, method) errors, infinite where a trial broke down. 1 is best, and ties share."""
    return np.asarray(stats.rankdata(errors, axis=1).mean(axis=0))


def ratios_to_best(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """A performance profile is the distribution of each column (Dolan and Moré 2002)."""
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(errors), errors / errors.min(axis=1, keepdims=True), np.inf)
