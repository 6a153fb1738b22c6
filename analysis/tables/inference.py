"""Tables of statistics: the cells in full, the claims' single comparisons, the ranks, and searches."""

from typing import Any

import pandas as pd

from analysis.naming.labels import counted, spelled
from analysis.statistics.summary import NAMING
from analysis.tables.answers import RULE_NOTE, T_NOTE
from analysis.tables.entries import cell_entry
from analysis.tables.notation import interval, plain, ratio, scientific
from analysis.tables.table import Entry, Subject, Table, counts_note, shortfalls_note
from sweeps.comparing.rule import UNDECIDED

_COUNTS = ("finished", "diverged", "failed", "missing")


def _where(row: pd.Series) -> str:
    return f"{row.task}, {row.setting}" if row.setting else str(row.task)


def cells_table(cells: pd.DataFrame, scope: str) -> Table:
    rows = []
    for _, cell in cells.iterrows():
        texts = [scientific(cell.error_median), scientific(cell.error_geometric_mean), plain(cell.seconds_mean)]
        texts += [str(cell[name]) for name in _COUNTS]
        labels = map(Entry, (_where(cell), cell.arm, cell.metric))
        rows.append([*labels, cell_entry(cell, "error", mark=""), *map(Entry, texts)])
    header = ["Problem", "Method", "Error", "Mean ± std", "Median", "Geom. mean", "Seconds", *map(str.title, _COUNTS)]
    notes = [
        "The median counts a diverged trial as the worst. Seconds are the training time per trial.",
        counts_note(cells),
    ]
    data = cells.dropna(axis=1, how="all").drop(columns=NAMING[-3:])
    return Table("accuracy-and-cost", f"Accuracy beside cost, {scope}", header, rows, data, notes, labels=3)


def comparisons_table(compared: pd.DataFrame, cells: pd.DataFrame, scope: str) -> Table:
    rows = [
        [
            Entry(pair.claim),
            Entry(_where(pair)),
            Entry(pair.a, link=pair.a_cell),
            Entry(pair.b, link=pair.b_cell),
            *map(Entry, (pair.measure, str(pair.pairs), ratio(pair.ratio))),
            Entry(interval(pair.low, pair.high)),
            Entry(interval(pair.valid_low, pair.valid_high)),
            Entry(pair.verdict, pair.verdict != UNDECIDED, subject=Subject(pair.task, (pair.a, pair.b), pair.setting)),
        ]
        for _, pair in compared.iterrows()
    ]
    header = ["Claim", "Problem", "A", "B", "Measure", "Seeds", "A / B", "95% t", "95% interval", "Verdict"]
    notes = [
        f"Paired by seed, on one problem at a time. {RULE_NOTE} {T_NOTE} "
        "A diverged trial counts as its rival's error, and at least as 1.",
        shortfalls_note(cells),
    ]
    data = compared.drop(columns="t_verdict")
    return Table("comparisons", f"Paired comparisons, {scope}", header, rows, data, notes, labels=5)


def ranks_table(ranked: pd.DataFrame, cells: pd.DataFrame, scope: str, details: str) -> Table:
    rows = [
        [
            Entry(row.arm),
            Entry(f"{row.mean_rank:.2f}", row.mean_rank == ranked.mean_rank.min(), details),
            *(Entry(f"{100 * share:.0f}", link=details) for share in (row.best, row.within_2x)),
        ]
        for row in ranked.itertuples()
    ]
    first = ranked.iloc[0]
    notes = [
        f"Over the {first.instances} instances (a problem and a seed) of {counted(first.problems, 'problem')} that "
        "all these methods have. A diverged trial ranks last.",
        shortfalls_note(cells),
    ]
    header = ["Method", "Mean rank", "Best (%)", "Within 2× (%)"]
    return Table("ranks", f"Ranks, {scope}", header, rows, ranked, notes, pools=("task", "arm"))


def search_table(trials: pd.DataFrame, searches: list[dict[str, Any]]) -> Table:
    trials = trials.sort_values(["problem", "method", "error"], kind="stable")
    rows = [
        [
            *map(Entry, (trial.task, trial.arm, trial.setting, trial.status, trial.metric)),
            Entry(scientific(trial.error), link=trial.cell_id, subject=Subject(trial.task)),
            Entry(plain(trial.steps, digits=1)),
        ]
        for trial in trials.itertuples()
    ]
    notes = [
        f"{s['problem']}, {s['method']}: {spelled(s['winner'])} won, selected by {s['selected_by']}." for s in searches
    ]
    counts = ", ".join(f"{status}: {(trials.status == status).sum()}" for status in ("stopped", "diverged", "failed"))
    notes.append(f"These trials chose settings, and count in no other table. Trials {counts}.")
    data = trials[["recipe", "task", "arm", "changes", "status", "metric", "error", "steps", "trial_id"]]
    header = ["Problem", "Method", "Setting", "Status", "Measure", "Error", "Steps"]
    return Table("search", "Trials of searches and tuning", header, rows, data, notes, labels=5)
