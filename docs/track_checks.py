"""What further studies say about the Adam track."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy import stats

from analysis.loading.whole_study import DIVERGED_AS
from analysis.statistics.leaderboard import Leaderboard
from analysis.tables.table import Table, entries
from sweeps.verdict.estimate import estimate
from sweeps.verdict.rule import LEVEL, MARGIN
from sweeps.verdict.wording import counted, listed, ratio_text, seeds_phrase


@dataclass(frozen=True)
class Finding:
    """What a study shows: its sentences for results.md, and the tables that they rest on."""

    text: str
    tables: list[Table]


@dataclass(frozen=True)
class Ratio:
    """A geometric mean ratio over problems and seeds, with its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def texts(self) -> tuple[str, str]:
        """The ratio and its interval, as two entries of a table."""
        return ratio_text(self.value), f"{ratio_text(self.low)} to {ratio_text(self.high)}"

    def __str__(self) -> str:
        value, interval = self.texts
        return f"{value} ({interval})"


def _mean_ratio(log_ratios: pd.DataFrame) -> Ratio:
    """Return the ratio that these logarithms (seed, problem) give. A seed with a gap is left out."""
    whole_seeds = log_ratios.dropna()
    found = estimate(whole_seeds.to_numpy(), list(whole_seeds.columns))
    half_width = found.half_width(LEVEL)
    return Ratio(*np.exp([found.mean, found.mean - half_width, found.mean + half_width]))


def _log_errors(board: Leaderboard, method: str) -> pd.DataFrame:
    """Return a method's ln(error) as (seed, problem). A breakdown counts as it does on the leaderboard."""
    trials = board.results.trials[board.results.trials.method == method]
    logs = trials.assign(log=np.log(trials.error.fillna(trials[DIVERGED_AS])))
    return logs.pivot(index="seed", columns="task", values="log")


def _means(board: Leaderboard) -> pd.DataFrame:
    """Return the geometric mean errors as (method, problem)."""
    methods = [standing.method for standing in board.standings]
    return pd.DataFrame(board.means, methods, [problem.name for problem in board.problems])


def _over_the_best(means: pd.DataFrame) -> pd.Series:
    """Return each method's geometric mean error over the problems, as a multiple of the lowest."""
    errors = np.exp(np.log(means).mean(axis=1))
    return errors / errors.min()


def transfer(study: Leaderboard, track: Leaderboard) -> Finding:
    """Return how well the ranks at the paper's size agree with the track's."""
    names = {standing.method: standing.name for standing in track.standings}
    small, large = _means(track).align(_means(study), join="inner")
    ratios = pd.DataFrame({"small": _over_the_best(small), "large": _over_the_best(large)}).sort_values("small")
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


def retuned(study: Leaderboard, track: Leaderboard) -> Finding:
    """Return how far each baseline's error moves with the configuration that a second tuning chose."""
    new_ranks = {standing.method: standing.rank for standing in study.standings}
    rows, records, moved = [], [], []
    for standing in track.standings:
        ratio = _mean_ratio(_log_errors(study, standing.method) - _log_errors(track, standing.method))
        if not 1 / MARGIN <= ratio.value <= MARGIN:
            moved.append(f"{standing.name}, which now has {ratio} times its error on the track")
        ranks = str(standing.rank), str(new_ranks[standing.method])
        rows.append(entries(standing.name, *ratio.texts, *ranks))
        records.append({"method": standing.method, **asdict(ratio)})
    header = ["Method", "Error, over the track's", "95% interval", "Rank, track", "Rank, tuned again"]
    notes = [f"Both configurations ran on the same {seeds_phrase(study.seed_counts)}."]
    table = Table("retuned", "The Adam track's baselines, tuned again", header, rows, pd.DataFrame(records), notes)

    kept = np.isin(track.cell_ids, study.cell_ids).all(axis=1)
    text = (
        f"Of {counted(len(kept), 'baseline')}, {np.sum(~kept)} got another configuration. "
        f"Those that moved by more than {MARGIN - 1:.0%}: {'; '.join(moved) or 'none'}."
    )
    return Finding(text, [table])


def full_batches(study: Leaderboard, track: Leaderboard) -> Finding:
    """Return what the track's batches cost each method that weights points, beside what they cost equal weights."""

    def log_cost(method: str) -> pd.DataFrame:
        return _log_errors(track, method) - _log_errors(study, method)

    rows, records, phrases = [], [], []
    for standing in study.standings:
        if standing.method == "equal":
            continue
        cost = _mean_ratio(log_cost(standing.method))
        excess = _mean_ratio(log_cost(standing.method) - log_cost("equal"))
        rows.append(entries(standing.name, *cost.texts, *excess.texts))
        records.append({"method": standing.method, **asdict(excess)})
        phrases.append(f"{cost} for {standing.name}")
    of_equal = _mean_ratio(log_cost("equal"))
    rows.append(entries("Equal weights", *of_equal.texts, "", ""))
    header = ["Method", "Cost of batches", "95% interval", "Relative to equal weights", "95% interval"]
    notes = ["A cost is the error in the track's batches over the error with all the points in every step."]
    title = "What the Adam track's batches cost"
    table = Table("full-batches", title, header, rows, pd.DataFrame(records), notes)

    text = (
        f"Batches multiply the error of equal weights by {of_equal}, on {seeds_phrase(study.seed_counts)}. "
        f"The factor is {listed(phrases)}."
    )
    return Finding(text, [table])
