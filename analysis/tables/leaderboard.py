"""The leaderboard as a table, whole or for one axis."""

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from analysis.loading.study import HELD_OUT, WORST_FIELD
from analysis.loading.whole_study import broke_down
from analysis.statistics.axes import Axis, base_sentence
from analysis.statistics.contest import Contest, Instances, Standing, seed_counts
from analysis.tables.entries import defaults_notes, seconds_note
from analysis.tables.notation import DASH, plain, scientific
from analysis.tables.table import Entry, Table, shortfalls_note
from analysis.tables.verdicts import ELSEWHERE, ELSEWHERE_NOTE, RULE_NOTE, elsewhere_text
from sweeps.verdict.duel import FEWEST_PROBLEMS
from sweeps.verdict.wording import counted, listed, ratio_text, seeds_phrase, verdict_text

_MOST_NAMED = 3


def _against_the_best(contest: Contest, standing: Standing, leader: str) -> dict[str, str]:
    duel = contest.duel(standing.arm, leader)
    interval = duel.interval
    if math.isfinite(duel.verdict.high) and not math.isclose(duel.verdict.ratio, standing.relative, rel_tol=0.1):
        interval = f"{ratio_text(duel.verdict.ratio)} ({interval})"
    return {
        "95% interval": interval,
        "Verdict": verdict_text(standing.verdict, duel.rule.margin),
        "Beats the best on": f"{standing.wins} of {standing.problems}" if standing.problems > 1 else DASH,
        ELSEWHERE: elsewhere_text(duel),
    }


def standing_texts(contest: Contest, standing: Standing, leader: str) -> dict[str, str]:
    """A row, by the headings of its columns. A column that holds only dashes is not shown."""
    counts = {"diverged": standing.diverged, "crashed": standing.crashed}
    broken = ", ".join(f"{count} {how}" for how, count in counts.items() if count)
    texts = {
        "Method": standing.arm,
        "Error": scientific(standing.error, digits=2) + (f" ({broken})" if broken else ""),
        "÷ best": ratio_text(standing.relative),
        **dict.fromkeys(("95% interval", "Verdict", "Beats the best on", ELSEWHERE), DASH),
        "Failures": f"{standing.failure_rate:.0%}",
        "Seconds": plain(standing.seconds, digits=2),
        "Parameters": f"{standing.parameters:,.0f}" if math.isfinite(standing.parameters) else DASH,
    }
    return texts if standing.arm == leader else texts | _against_the_best(contest, standing, leader)


def leaderboard_notes(contest: Contest, instances: Instances) -> list[str]:
    """Those that hold for any choice of its methods."""
    tasks = contest.scope.tasks
    notes = [
        base_sentence(contest),
        f"Geometric means over {counted(len(tasks), 'problem')}, each on the {seeds_phrase(seed_counts(instances))} "
        f"that all these methods have there{', at equal time' if contest.is_at_equal_time else ''}.",
        "Verdicts are against the best, on all the seeds that the two have. Where that gives a clearly "
        f"different ratio, it stands before its interval. {RULE_NOTE}",
        ELSEWHERE_NOTE if len(tasks) >= FEWEST_PROBLEMS else "",
        "A failure is an error above 0.5, divergence or a crash.",
        seconds_note(contest.trials),
    ]
    if broke_down(contest.trials).any():
        notes.append("A trial that diverged or crashed counts as its problem's worst error, and at least as 1.")
    if several := [task for task, metric in contest.metrics.items() if metric == WORST_FIELD]:
        notes.append(f"The error on {listed(several)} is that of the worst field.")
    if unreferenced := [task for task, metric in contest.metrics.items() if metric == HELD_OUT]:
        others = ", which is pooled with the others' L2RE" if len(unreferenced) < len(contest.metrics) else ""
        notes.append(f"Without a reference, the error on {listed(unreferenced)} is the held-out score{others}.")
    return [note for note in notes if note]


def _header_and_rows(contest: Contest, names: Mapping[str, str]) -> tuple[list[str], list[list[Entry]]]:
    leader = contest.board[0]
    texts = [standing_texts(contest, standing, leader.arm) for standing in contest.board]
    header = [heading for heading in texts[0] if any(row[heading] != DASH for row in texts)]
    rows = [[Entry(names.get(row["Method"], row["Method"])), *(Entry(row[h]) for h in header[1:])] for row in texts]
    rows[0][1] = replace(rows[0][1], best=leader.seeds > 1)
    return header, rows


def leaderboard_table(contest: Contest, cells: pd.DataFrame, scope: str) -> Table:
    notes = [*leaderboard_notes(contest, contest.instances), *defaults_notes(cells), shortfalls_note(cells)]
    if left_out := [arm for arm in cells.arm.unique() if arm not in contest.arms]:
        named = listed(left_out) if len(left_out) <= _MOST_NAMED else counted(len(left_out), "method")
        notes.append(f"Left out, since they lack a problem or share no seed with the others: {named}.")
    header, rows = _header_and_rows(contest, {})
    return Table("leaderboard", f"Leaderboard, {scope}", header, rows, contest.frame(), notes, pools=("task", "arm"))


def axis_table(axis: Axis, cells: pd.DataFrame, scope: str) -> Table:
    header, rows = _header_and_rows(axis.contest, axis.names)
    notes = [
        "Each row differs from the base in this alone, and in what was tuned for it.",
        *leaderboard_notes(axis.contest, axis.contest.instances),
        shortfalls_note(cells[cells.arm.isin(axis.names)]),
    ]
    title = f"{axis.title}: the choices compared, {scope}"
    data = axis.contest.frame()
    return Table(f"axis-{axis.key}", title, [axis.title, *header[1:]], rows, data, notes, pools=("task", "arm"))
