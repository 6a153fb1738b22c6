"""The tables that answer first: the leaderboard, the verdict on each pair, and the pooled claims."""

import math

import pandas as pd

from analysis.loading.study import HELD_OUT
from analysis.naming.labels import counted, listed
from analysis.statistics.claims import ALL_PROBLEMS
from analysis.statistics.comparisons import CLAIM_WORDS
from analysis.statistics.leaderboard import Contest, Standing
from analysis.tables.notation import interval, plain, ratio, scientific
from analysis.tables.table import Entry, Subject, Table, shortfalls_note
from sweeps.comparing.rule import UNDECIDED

LEADERBOARD_HEADER = ["Method", "Error", "÷ best", "95% t", "At equal time", "Failures", "Seconds", "Parameters"]
_MOST_NAMED = 3
RULE_NOTE = "Verdicts and their 95% intervals stay valid as seeds are added. They need at least five seeds."
T_NOTE = "A t interval holds only if the number of seeds was fixed in advance, and gives no verdict."


def standing_texts(standing: Standing) -> list[str]:
    """A row under LEADERBOARD_HEADER."""
    failures = f"{standing.failure_rate:.0%} ({standing.failure_low:.0%} to {standing.failure_high:.0%})"
    diverged = f" ({standing.diverged} diverged)" if standing.diverged else ""
    return [
        standing.arm,
        scientific(standing.error, digits=2) + diverged,
        ratio(standing.relative),
        interval(standing.low, standing.high),
        ratio(standing.relative_at_equal_time),
        failures,
        plain(standing.seconds, digits=2),
        f"{standing.parameters:,.0f}" if math.isfinite(standing.parameters) else "–",
    ]


def leaderboard_notes(contest: Contest, seeds: int) -> list[str]:
    """Those that hold for any choice of its methods."""
    notes = [
        f"Geometric means over {counted(len(contest.scope.tasks), 'problem')} and the {counted(seeds, 'seed')} that "
        f"all these methods have, at equal {'time' if 'max_seconds' in contest.scope.setting else 'steps'}.",
        T_NOTE,
        "A failure is an error above 0.5, or divergence.",
    ]
    if any(math.isinf(max(cell.errors.values())) for cells in contest.scope.cells.values() for cell in cells.values()):
        notes.append("A diverged trial counts as its problem's worst error, and at least as 1.")
    if unreferenced := [task for task, metric in contest.metrics.items() if metric == HELD_OUT]:
        others = ", which is pooled with the others' L2RE" if len(unreferenced) < len(contest.metrics) else ""
        notes.append(f"Without a reference, the error on {listed(unreferenced)} is the held-out score{others}.")
    return notes


def leaderboard_table(contest: Contest, cells: pd.DataFrame, scope: str) -> Table:
    board = contest.board
    is_timed = any(math.isfinite(standing.relative_at_equal_time) for standing in board)
    is_known = {"At equal time": is_timed, "Parameters": any(math.isfinite(s.parameters) for s in board)}
    columns = [n for n, heading in enumerate(LEADERBOARD_HEADER) if is_known.get(heading, True)]
    rows = [
        [Entry(texts[column], best=(place, column) == (0, 1)) for column in columns]
        for place, texts in enumerate(map(standing_texts, board))
    ]
    notes = [*leaderboard_notes(contest, board[0].seeds), shortfalls_note(cells)]
    if is_timed:
        notes.append("At equal time, a method and the best are read off their curves when the quicker of them ends.")
    if left_out := [arm for arm in cells.arm.unique() if arm not in contest.arms]:
        named = listed(left_out) if len(left_out) <= _MOST_NAMED else counted(len(left_out), "method")
        notes.append(f"Left out, since they lack a problem or share no seed with the others: {named}.")
    header = [LEADERBOARD_HEADER[column] for column in columns]
    return Table("leaderboard", f"Leaderboard, {scope}", header, rows, contest.frame(), notes, pools=("task", "arm"))


def verdicts_table(verdicts: pd.DataFrame, cells: pd.DataFrame, scope: str) -> Table:
    rows = [
        [
            *map(Entry, (pair.a, pair.b, pair.problems, ratio(pair.ratio), interval(pair.low, pair.high))),
            Entry(str(pair.seeds)),
            Entry(pair.verdict, pair.verdict != UNDECIDED, subject=Subject("", (pair.a, pair.b), pair.setting)),
        ]
        for pair in verdicts.itertuples()
    ]
    header = ["A", "B", "On", "A / B", "95% interval", "Seeds", "Verdict on A"]
    notes = [f"Errors are paired by seed, and pooled over the problems. {RULE_NOTE}", shortfalls_note(cells)]
    title = f"Each method against each other, {scope}"
    return Table("verdicts", title, header, rows, verdicts, notes, labels=3, pools=("task",))


def _outlook(claim: pd.Series) -> str:
    if pd.isna(claim.seeds_needed):
        return ""
    return f" ({CLAIM_WORDS[claim.settles_as]} by about {claim.seeds_needed:.0f} seeds)"


def claims_table(claims: pd.DataFrame, cells: pd.DataFrame, scope: str, details: str) -> Table:
    rows = [
        [
            Entry(claim.claim, link=details),
            Entry(f"{claim.method} against {claim.against}, on {claim.problems}"),
            Entry(ratio(claim.ratio)),
            Entry(interval(claim.t_low, claim.t_high)),
            Entry(interval(claim.low, claim.high)),
            Entry(CLAIM_WORDS.get(claim.verdict, claim.verdict) + _outlook(claim), claim.verdict != UNDECIDED),
            Entry(str(claim.seeds)),
            Entry(f"{claim.failures}, {claim.failures_against}"),
        ]
        for _, claim in claims[claims.task == ALL_PROBLEMS].iterrows()
    ]
    header = ["Claim", "Tested", "Ratio", "95% t", "95% interval", "Verdict", "Seeds", "Failures"]
    notes = [
        "For each seed, the ratio is pooled over problems and statistics; below 1 favours the claim. "
        f"{RULE_NOTE} {T_NOTE} In brackets: what more seeds would give, if they are like these.",
        shortfalls_note(cells),
    ]
    data = claims.drop(columns="t_verdict")
    return Table("claims", f"The claims, {scope}", header, rows, data, notes, labels=2, pools=("task", "arm"))
