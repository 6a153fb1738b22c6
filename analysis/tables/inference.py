"""Tables of statistics: the cells in full, the claims' single comparisons, the ranks, and searches."""

from typing import Any

import pandas as pd

from analysis.naming.settings import spelled
from analysis.statistics.comparisons import CLAIM_WORDS
from analysis.statistics.summary import DESCRIBING, NAMING
from analysis.tables.entries import cell_entry, defaults_notes, seconds_note
from analysis.tables.notation import plain, scientific
from analysis.tables.table import Entry, Subject, Table, counts_note, shortfalls_note
from analysis.tables.verdicts import RULE_NOTE, claim_text
from sweeps.verdict.rule import UNDECIDED, Verdict
from sweeps.verdict.wording import counted, ratio_text

_COUNTS = ("finished", "diverged", "failed", "missing")


def _where(row: pd.Series) -> str:
    return f"{row.task}, {row.setting}" if row.setting else str(row.task)


def cells_table(cells: pd.DataFrame, trials: pd.DataFrame, scope: str) -> Table:
    rows = []
    for _, cell in cells.iterrows():
        texts = [scientific(cell.error_median), scientific(cell.error_geometric_mean)]
        texts += [plain(cell.comparable_seconds_mean), *(str(cell[name]) for name in _COUNTS)]
        mark = f" ({cell.not_converged} not converged)" if cell.not_converged else ""
        labels = map(Entry, (_where(cell), cell.arm, cell.metric))
        rows.append([*labels, cell_entry(cell, "error", mark=mark), *map(Entry, texts)])
    header = ["Problem", "Method", "Error", "Mean ± std", "Median", "Geom. mean", "Seconds", *map(str.title, _COUNTS)]
    notes = [
        "The median counts a trial that diverged or crashed as the worst.",
        seconds_note(trials),
        *defaults_notes(cells),
        counts_note(cells),
    ]
    data = cells.drop(columns=[*NAMING[-3:], *DESCRIBING, "comparable_seconds_mean", "comparable_seconds_std"])
    data = data.assign(seconds_mean=cells.comparable_seconds_mean, seconds_std=cells.comparable_seconds_std)
    data = data.dropna(axis=1, how="all")
    return Table("accuracy-and-cost", f"Accuracy beside cost, {scope}", header, rows, data, notes, labels=3)


def _comparison_row(pair: pd.Series) -> list[Entry]:
    verdict = Verdict(pair.verdict, pair.ratio, pair.valid_low, pair.valid_high, pair.pairs)
    return [
        Entry(pair.claim),
        Entry(_where(pair)),
        Entry(pair.a, link=pair.a_cell),
        Entry(pair.b, link=pair.b_cell),
        *map(Entry, (pair.measure, str(pair.pairs), ratio_text(pair.ratio))),
        Entry(f"{ratio_text(verdict.low)} to {ratio_text(verdict.high)}" if verdict.seeds >= 5 else "needs 5 seeds"),
        Entry(pair.verdict, pair.verdict != UNDECIDED, subject=Subject(pair.task, (pair.a, pair.b), pair.setting)),
    ]


def comparisons_table(compared: pd.DataFrame, cells: pd.DataFrame, scope: str) -> Table:
    equivalent = [claim_text("equivalent", margin) for margin in compared.margin]
    verdicts = compared.verdict.where(compared.verdict != CLAIM_WORDS["equivalent"], equivalent)
    data = compared.assign(verdict=verdicts).drop(columns="t_verdict")
    rows = [_comparison_row(pair) for _, pair in data.iterrows()]
    header = ["Claim", "Problem", "A", "B", "Measure", "Seeds", "A / B", "95% interval", "Verdict"]
    notes = [
        f"Paired by seed, on one problem at a time. {RULE_NOTE} "
        "A trial that diverged or crashed counts as its rival's error, and at least as 1.",
        shortfalls_note(cells),
    ]
    return Table("comparisons", f"Paired comparisons, {scope}", header, rows, data, notes, labels=5)


def ranks_table(ranked: pd.DataFrame, cells: pd.DataFrame, scope: str, details: str) -> Table:
    is_repeated = (cells[cells.arm.isin(ranked.arm)].eval("finished + broke_down") > 1).all()
    rows = [
        [
            Entry(row.arm),
            Entry(f"{row.mean_rank:.2f}", is_repeated and row.mean_rank == ranked.mean_rank.min(), details),
            *(Entry(f"{100 * share:.0f}", link=details) for share in (row.best, row.within_2x)),
        ]
        for row in ranked.itertuples()
    ]
    first = ranked.iloc[0]
    notes = [
        f"Over the {first.instances} instances (a problem and a seed) of {counted(first.problems, 'problem')} that "
        "all these methods have. A trial that diverged or crashed ranks last.",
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
