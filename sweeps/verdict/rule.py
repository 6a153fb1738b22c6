"""A verdict that stays valid however often one looks: the safe t test (Lai 1976; Wang and Ramdas 2023).

It is the only verdict in dbpinn: the console, the page and the tables all take theirs from `judge`.
Its input d holds, for each seed, ln(error of A) − ln(error of B). Over several problems, `pooled` makes it.
"""

import math
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

LEVEL = 0.05
MARGIN = 1.25
FEWEST_SEEDS = 5
FAILURE = 0.5
"""An error above this counts as a failure."""
UNDECIDED = "undecided"
_MOST_SEEDS_FORESEEN = 10_000


Errors = NDArray[np.float64]
"""(seed, problem), each a `trial_error`: infinite where a trial broke down, and NaN where it says nothing."""


class Rule(NamedTuple):
    """What a verdict depends on, beside the errors."""

    margin: float = MARGIN
    """Errors within this factor of each other are equivalent."""
    questions: int = 1
    """How many comparisons were asked for together. Each interval is taken at α over their number."""


class Verdict(NamedTuple):
    verdict: str
    """`better`, `worse`, `equivalent`, `both fail` or `undecided`."""
    ratio: float
    """The geometric mean of A's error over B's."""
    low: float
    high: float
    seeds: int
    """The fewest that any of its problems has."""


class Outlook(NamedTuple):
    """The verdict that more seeds would give, if the mean and the deviation stayed as they are."""

    seeds: int
    verdict: str


def log_errors(errors: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(np.log(np.maximum(errors, 1e-300)))


def log_ratios(a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    """Return ln(a/b) for paired errors. An infinite one counts as its rival's error, and at least as 1."""
    ours, theirs = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    worst = np.maximum(1, np.maximum(np.nan_to_num(ours, posinf=0), np.nan_to_num(theirs, posinf=0)))
    return log_errors(np.minimum(ours, worst)) - log_errors(np.minimum(theirs, worst))


def multiplier(seeds: int, level: float = LEVEL) -> float:
    """c in the interval mean ± c·s/√n. It is infinite while there are too few seeds."""
    q = ((1 + seeds) / level**2) ** (1 / max(seeds, 1))
    return math.sqrt((seeds - 1) * (q - 1) / (1 - q / (1 + seeds))) if q < 1 + seeds else math.inf


def fewest_seeds(rule: Rule) -> int:
    """With fewer, the interval has no ends."""
    return next(n for n in count(FEWEST_SEEDS) if math.isfinite(multiplier(n, LEVEL / rule.questions)))


def interval(d: ArrayLike, level: float = LEVEL) -> tuple[float, float]:
    """For the true mean of d. It holds for all numbers of seeds at once."""
    values = np.asarray(d, dtype=float)
    if math.isinf(c := multiplier(len(values), level)):
        return -math.inf, math.inf
    half = c * float(values.std(ddof=1)) / math.sqrt(len(values))
    return float(values.mean()) - half, float(values.mean()) + half


def e_value(d: ArrayLike) -> float:
    """The evidence against a mean of zero. If the mean is zero, it ever passes 1/α with a chance of at most α."""
    values = np.asarray(d, dtype=float)
    n, squares = len(values), float(np.square(values).sum())
    # The usual form in t², written so that it also holds when the deviation is 0.
    explained = float(values.sum()) ** 2 / (n * squares) if squares else 0.0
    return math.exp(min(700, -math.log(1 + n) / 2 - n / 2 * math.log(1 - explained * n / (1 + n))))


def p_value(d: ArrayLike) -> float:
    values = np.asarray(d, dtype=float)
    return min([1.0, *(1 / e_value(values[:n]) for n in range(2, len(values) + 1))])


def sign_e_value(d: ArrayLike) -> float:
    """Of the sign test, 2ⁿ·B(W + 1, n − W + 1) for W wins. It needs no normality."""
    wins, n = int((np.asarray(d) < 0).sum()), int(np.count_nonzero(d))
    return math.exp(n * math.log(2) + math.lgamma(wins + 1) + math.lgamma(n - wins + 1) - math.lgamma(n + 2))


@cache
def failure_interval(failures: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval for a failure rate."""
    from scipy.stats import binomtest  # noqa: PLC0415 (half a second that planning a sweep does not need)

    low, high = binomtest(failures, trials).proportion_ci() if trials else (0, 1)
    return float(low), float(high)


def judge(d: ArrayLike, rule: Rule, both_fail: bool = False) -> Verdict:
    values = np.asarray(d, dtype=float)
    low, high = interval(values, LEVEL / rule.questions)
    narrow = interval(values, 2 * LEVEL / rule.questions)
    if len(values) < FEWEST_SEEDS:
        verdict = UNDECIDED
    elif both_fail:
        verdict = "both fail"
    elif high < 0 or low > 0:
        verdict = "better" if high < 0 else "worse"
    else:
        verdict = "equivalent" if max(map(abs, narrow)) < math.log(rule.margin) else UNDECIDED
    with np.errstate(over="ignore"):
        ratio, low, high = np.exp([values.mean() if len(values) else math.nan, low, high]).tolist()
    return Verdict(verdict, ratio, low, high, len(values))


def pooled(by_problem: Errors) -> NDArray[np.float64]:
    """The rule's d, from log ratios (seed, problem). Its mean is the mean over the problems of each one's own mean.

    It is as long as the fewest seeds that a problem has. A problem with more deals them out in turn, so that none is
    lost. Where all have the same seeds, d is simply each seed's mean over the problems.
    """
    columns = [column[~np.isnan(column)] for column in by_problem.T if not np.isnan(column).all()]
    if not columns:
        return np.empty(0)
    length = min(map(len, columns))
    d = np.zeros(length)
    for values in columns:
        sums = np.bincount(np.arange(len(values)) % length, weights=values - values.mean())
        d += values.mean() + sums * length / len(values)
    return d / len(columns)


def only_pairs(a: Errors, b: Errors) -> tuple[Errors, Errors]:
    """Without the trials whose partner, of the same seed and problem, is lacking."""
    is_lacking = np.isnan(a) | np.isnan(b)
    return np.where(is_lacking, np.nan, a), np.where(is_lacking, np.nan, b)


def both_fail(a: Errors, b: Errors) -> bool:
    """Whether each side typically fails on every problem."""
    columns = [column[~np.isnan(column)] for side in only_pairs(a, b) for column in side.T]
    medians = [np.median(column) for column in columns if len(column)]
    return bool(medians and min(medians) > FAILURE)


def judge_errors(a: Errors, b: Errors, rule: Rule) -> Verdict:
    return judge(pooled(log_ratios(a, b)), rule, both_fail(a, b))


def outlook(d: ArrayLike, rule: Rule) -> Outlook | None:
    """None if there are too few seeds to tell, or no sensible number would do."""
    values = np.asarray(d, dtype=float)
    if len(values) < 2:
        return None
    mean, deviation = values.mean(), values.std(ddof=1)
    for n in range(max(len(values) + 1, FEWEST_SEEDS), _MOST_SEEDS_FORESEEN):
        wide, narrow = (multiplier(n, level / rule.questions) for level in (LEVEL, 2 * LEVEL))
        if math.isfinite(wide) and wide * deviation / math.sqrt(n) < abs(mean):
            return Outlook(n, "better" if mean < 0 else "worse")
        if math.isfinite(narrow) and abs(mean) + narrow * deviation / math.sqrt(n) < math.log(rule.margin):
            return Outlook(n, "equivalent")
    return None
