"""The verdict on each two contenders."""

from itertools import combinations

import pandas as pd

from analysis.statistics.leaderboard import Leaderboard, leaderboards
from sweeps.verdict.duel import Duel
from sweeps.verdict.wording import problems_phrase

_COLUMNS = [
    "recipe",
    "setting",
    "a",
    "b",
    "problems",
    "verdict",
    "ratio",
    "low",
    "high",
    "seeds",
    "wins",
    "problem_count",
]


def verdict_columns(duel: Duel) -> dict[str, object]:
    """Return a duel as the columns that `verdicts` and `pooled_claims` share."""
    found = duel.verdict
    return {
        "problems": problems_phrase(duel.problems),
        "verdict": found.verdict,
        "ratio": found.ratio,
        "low": found.low,
        "high": found.high,
        "seeds": found.seeds,
        "wins": duel.wins,
        "problem_count": len(duel.problems),
    }


def _verdicts_of(board: Leaderboard, by_problem: bool) -> list[dict[str, object]]:
    """Return the rows of `verdicts` for one recipe and setting."""
    rows = []
    for b, a in combinations(board.results.trials.arm.unique(), 2):
        pairs = board.results.pairs(board.standing(a).index, board.standing(b).index)
        if not pairs:
            continue
        whole = board.results.duel(pairs)
        for duel in map(whole.on, whole.problems) if by_problem else [whole]:
            rows.append({"recipe": board.recipe, "setting": board.setting, "a": a, "b": b} | verdict_columns(duel))
    return rows


def verdicts(trials: pd.DataFrame, *, by_problem: bool = False) -> pd.DataFrame:
    """Return the verdict on each two contenders, by the rule of `compare`.

    Args:
        trials: A frame from `load`, or some of its rows.
        by_problem: Give each problem its own row, in place of one for all that the two share.

    Returns:
        A frame with a row for each two contenders that share a recipe, a setting and a problem.

        - `recipe`, `setting`: where they ran
        - `a`, `b`: their printed names
        - `problems`, `problem_count`: the problems that the row pools, in words and as a number
        - `verdict`: on `a`: better, worse, equivalent, both fail or undecided
        - `ratio`, `low`, `high`: the geometric mean of a's error over b's, and its 95% interval over the seeds
        - `seeds`: the fewest that the two share on any of these problems
        - `wins`: on how many of them `a` has the lower error
    """
    rows = []
    for board in leaderboards(trials):
        rows += _verdicts_of(board, by_problem)
    return pd.DataFrame(rows, columns=_COLUMNS)
