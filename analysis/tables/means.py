"""The mean and the deviation of each cell as a table's entry, and the notes that explain them.

`cells` is always a frame from `summarize`.
"""

import pandas as pd

from analysis.loading.study import HELD_OUT, L2RE, WITH_CONSTANTS, WORST_FIELD
from analysis.loading.whole_study import counted_trials
from analysis.statistics.speed import has_max_seconds, ran_side_by_side
from analysis.tables.notation import DASH, Notation, scientific
from analysis.tables.table import Text
from sweeps.verdict.wording import listed, problems_phrase, seeds_phrase

NOT_RUN = Text(DASH)
_FELL_SHORT = "†"
_SHORTFALLS = ["diverged", "failed", "missing"]
_MEANINGS = {
    L2RE: "the relative L2 error (L2RE)",
    WORST_FIELD: "the L2RE of the worst field",
    WITH_CONSTANTS: "the largest relative error of a field or an identified constant",
    HELD_OUT: "the held-out score, which is the normalised error of the equations and conditions on unseen points",
}
_NAMING = ["recipe", "setting", "task", "arm", "problem", "method", "statistic", "alpha", "metric"]


def seed_counts(cells: pd.DataFrame) -> pd.Series:
    """Return how many trials each cell's mean rests on. An outdated one counts with its stored error."""
    return cells.finished + cells.outdated


def with_comparable_seconds(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the cells with only those seconds in `seconds_mean` and `seconds_std` that can be compared."""
    cells = cells.assign(seconds_mean=cells.comparable_seconds_mean, seconds_std=cells.comparable_seconds_std)
    return cells.drop(columns=["comparable_seconds_mean", "comparable_seconds_std"])


def _lowest(cells: pd.DataFrame, column: str) -> set[str]:
    """Return the ids of the cells with the lowest mean on their problem and setting.

    There is none where the lowest or the runner-up has only one seed. A cell with a trial that broke down does not
    count: its mean is only of those that finished.
    """
    whole = cells[cells.broke_down == 0].dropna(subset=column).sort_values(column, kind="stable")
    sizes = cells.groupby("context_id").size()
    lowest = set()
    for context_id, first_two in whole.groupby("context_id").head(2).groupby("context_id"):
        if sizes[context_id] > 1 and seed_counts(first_two).min() > 1:
            lowest.update(first_two.cell_id[first_two[column] == first_two[column].iloc[0]])
    return lowest


def mean_entries(
    cells: pd.DataFrame, metric: str, notation: Notation = scientific, lowest_is_best: bool = True
) -> dict[str, Text]:
    """Return each cell's "mean ± deviation" by its id. A dagger marks one of which some trial did not finish."""
    means, deviations = cells[f"{metric}_mean"], cells[f"{metric}_std"]
    lowest = _lowest(cells, f"{metric}_mean") if lowest_is_best else set()
    fell_short = cells[_SHORTFALLS].any(axis=1)
    entries = {}
    for cell_id, mean, deviation, is_short in zip(cells.cell_id, means, deviations, fell_short, strict=True):
        entries[cell_id] = Text(notation(mean, deviation) + (_FELL_SHORT if is_short else ""), cell_id in lowest)
    return entries


def means_data(cells: pd.DataFrame, *metrics: str) -> pd.DataFrame:
    """Return what the CSV file of a table of these metrics holds."""
    columns = []
    for metric in metrics:
        columns += [f"{metric}_mean", f"{metric}_std"]
    return cells[[*_NAMING, *columns, "finished", "outdated", *_SHORTFALLS, "cell_id"]]


def error_heading(cells: pd.DataFrame) -> str:
    """Return the name of the cells' metric, or "Error" if they have several."""
    if cells.metric.nunique() > 1:
        return "Error"
    metric = str(cells.metric.iloc[0])
    return metric[0].upper() + metric[1:]


def error_sentence(cells: pd.DataFrame) -> str:
    """Return a sentence that says what the error is on each problem. `cells` may also be trials."""
    problems = cells.drop_duplicates("task")
    usual, *others = problems.metric.value_counts().index
    sentence = f"The error is {_MEANINGS[usual]}."
    for metric in others:
        sentence += f" On {listed(list(problems.task[problems.metric == metric]))} it is {_MEANINGS[metric]}."
    return sentence


def shortfall_notes(cells: pd.DataFrame) -> list[str]:
    """Return a note that counts the trials which did not finish, or none if all did."""
    counts = [f"{cells[status].sum()} {status}" for status in _SHORTFALLS if cells[status].any()]
    if not counts:
        return []
    return [f"{_FELL_SHORT} Only trials that ran to their end count. Of the others in this table, {listed(counts)}."]


def means_notes(cells: pd.DataFrame) -> list[str]:
    """Return the notes of a table of `mean_entries`."""
    seeds = seed_counts(cells)[seed_counts(cells) > 0]
    if seeds.empty:
        return shortfall_notes(cells)
    meaning = "One seed each." if seeds.max() == 1 else f"Mean ± standard deviation over {seeds_phrase(seeds)}."
    return [meaning, *shortfall_notes(cells)]


def seconds_notes(trials: pd.DataFrame) -> list[str]:
    """Return a note that names the problems whose seconds cannot be compared, or none if all can."""
    trials = counted_trials(trials)
    apart = trials[~ran_side_by_side(trials).groupby(trials.context_id).transform("any").astype(bool)]
    if apart.empty:
        return []
    consequence = "their seconds cannot be compared and are not shown"
    if has_max_seconds(apart).all():
        consequence = "the same seconds bought different amounts of work"
    return [
        f"On {problems_phrase(list(apart.task.unique()))}, the contenders did not run side by side, so {consequence}."
    ]
