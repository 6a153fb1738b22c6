"""What further studies say about the Adam track."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from analysis.statistics.leaderboard import Leaderboard
from analysis.tables.table import Table, entries
from sweeps.verdict.wording import counted, ratio_text, seeds_phrase


@dataclass(frozen=True)
class Finding:
    """What a study shows: its sentences for results.md, and the tables that they rest on."""

    text: str
    tables: list[Table]


def _means(board: Leaderboard) -> pd.DataFrame:
    """Return the geometric mean errors as (method, problem)."""
    methods = [standing.method for standing in board.standings]
    return pd.DataFrame(board.means, methods, [problem.name for problem in board.problems])


def _pooled(means: pd.DataFrame) -> pd.Series:
    """Return each method's geometric mean error over the problems, as a multiple of the lowest."""
    errors = np.exp(np.log(means).mean(axis=1))
    return errors / errors.min()


def transfer(study: Leaderboard, track: Leaderboard) -> Finding:
    """Return how well the ranks at the paper's size agree with the track's."""
    names = {standing.method: standing.name for standing in track.standings}
    small, large = _means(track).align(_means(study), join="inner")
    ratios = pd.DataFrame({"small": _pooled(small), "large": _pooled(large)}).sort_values("small")
    ranks = ratios.rank(method="min").astype(int).astype(str)
    rows = []
    for method, ratio in ratios.iterrows():
        rows.append(entries(names[method], ranks.small[method], ranks.large[method], *map(ratio_text, ratio)))
    header = ["Method", "Rank, track", "Rank, paper's size", "Ratio, track", "Ratio, paper's size"]
    notes = ["A ratio is of the geometric mean error over the problems to the lowest among these methods."]
    pooled = Table("transfer", "The ranks on the Adam track and at the paper's size", header, rows, ratios, notes)

    agreement = pd.Series({problem: stats.spearmanr(small[problem], large[problem]).statistic for problem in small})
    rows = [entries(problem, f"{correlation:.2f}") for problem, correlation in agreement.items()]
    title = "The agreement of the ranks on each problem"
    by_problem = Table("agreement", title, ["Problem", "Spearman's ρ"], rows, agreement.to_frame())

    correlation = stats.spearmanr(ratios.small, ratios.large).statistic
    text = (
        f"For {counted(len(ratios), 'method')}, on {seeds_phrase(study.seed_counts)}, the ranks over all problems have "
        f"a Spearman correlation of {correlation:.2f} with the track's. On single problems it lies between "
        f"{agreement.min():.2f} and {agreement.max():.2f}."
    )
    return Finding(text, [pooled, by_problem])
