"""The tables of a newcomer on a track, and of the ranking without each problem."""

import pandas as pd

from analysis.statistics.contest import Contest
from analysis.statistics.newcomers import Newcomer, ranks_without_each_problem
from analysis.tables.notation import scientific
from analysis.tables.table import Entry, Table
from analysis.tables.verdicts import RULE_NOTE, duel_columns, with_exceptions
from sweeps.verdict.rule import UNDECIDED
from sweeps.verdict.wording import listed, not_the_benchmark, ratio_text, span_of, verdict_text

_POOLED = ("task", "arm")


def _protocol_notes(newcomer: Newcomer) -> list[str]:
    return [not_the_benchmark(newcomer.departures)] if newcomer.departures else []


def rivals_table(newcomer: Newcomer, scope: str) -> Table:
    figures, rows = duel_columns(list(newcomer.duels.values()))
    for row, (rival, duel) in zip(rows, newcomer.duels.items(), strict=True):
        verdict = with_exceptions(verdict_text(duel.verdict.verdict, duel.rule.margin), duel)
        row[:] = [Entry(rival), *row, Entry(verdict, duel.verdict.verdict != UNDECIDED)]
    data = pd.DataFrame([{"rival": rival, **duel.verdict._asdict()} for rival, duel in newcomer.duels.items()])
    notes = [f"A ratio is the error of {newcomer.arm} over its rival's, as a geometric mean.", RULE_NOTE]
    notes += _protocol_notes(newcomer)
    title = f"{newcomer.arm} against each rival, {scope}"
    return Table("against-rivals", title, ["Rival", *figures, "Verdict"], rows, data, notes, pools=_POOLED)


def problems_table(newcomer: Newcomer, scope: str) -> Table:
    data, rows = newcomer.by_problem.reset_index(), []
    for problem, error, rank, rival, ratio in data.itertuples(index=False):
        texts = (problem, rival, scientific(error, digits=2), ratio_text(ratio), str(rank))
        rows.append(list(map(Entry, texts)))
    header = ["Problem", "Best rival", "Our error", "÷ the rival's", f"Rank of {len(newcomer.duels) + 1}"]
    notes = ["Geometric means over the seeds. A rank on one problem is no verdict.", *_protocol_notes(newcomer)]
    return Table(
        "by-problem", f"{newcomer.arm} on each problem, {scope}", header, rows, data, notes, labels=2, pools=_POOLED
    )


def leave_one_out_table(contest: Contest, scope: str) -> Table:
    ranks, rows = ranks_without_each_problem(contest), []
    for rank, (arm, without) in enumerate(ranks.iterrows(), start=1):
        leads_without = list(without.index[without == 1]) if rank > 1 else []
        rows.append(list(map(Entry, (arm, str(rank), span_of(without), listed(leads_without)))))
    header = ["Method", "Rank", "With one problem left out", "Leads without"]
    if not any(row[-1].text for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    notes = ["Ranks by the geometric mean error, over all problems and over all but any one."]
    data = ranks.rename_axis("arm").reset_index()
    return Table(
        "leave-one-out", f"The ranking without each problem, {scope}", header, rows, data, notes, pools=_POOLED
    )
