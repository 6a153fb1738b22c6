"""Tables that set contenders against each other: the leaderboard, an entry's verdicts, the claims, and times."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from analysis.naming.filenames import file_name
from analysis.naming.labels import scope
from analysis.statistics.claims import Tested, claims_frame
from analysis.statistics.entrants import Entrant
from analysis.statistics.leaderboard import Leaderboard, Standing
from analysis.statistics.speed import units_to_fixed_target
from analysis.tables.means import error_sentence
from analysis.tables.notation import DASH, plain, scientific
from analysis.tables.table import Table, Text, entries
from dbpinn_core.scoring.result import OWN_ENGINE
from sweeps.verdict.duel import Duel
from sweeps.verdict.rule import BETTER, EQUIVALENT, UNDECIDED, WORSE
from sweeps.verdict.wording import counted, listed, problems_phrase, ratio_text, seeds_phrase, span_of

_OF_A_CLAIM = {BETTER: "supported", WORSE: "contradicted"}
_MOST_NAMED = 4


def _header_and_rows(lines: Sequence[Mapping[str, str]]) -> tuple[list[str], list[list[Text]]]:
    """Return the header and the rows of lines that are given by heading. A column of dashes is left out."""
    header = [heading for heading in lines[0] if any(line[heading] != DASH for line in lines)]
    rows = []
    for line in lines:
        rows.append([Text(line[heading]) for heading in header])
    return header, rows


def _verdict_notes(duels: Sequence[Duel]) -> list[str]:
    """Return the notes that say what these verdicts mean."""
    notes = ["Intervals and verdicts cover the seeds on these problems, and hold jointly for all comparisons."]
    margins = {duel.rule.margin for duel in duels if duel.verdict.verdict == EQUIVALENT}
    if margins:
        notes.append(f"Equivalent means within {max(margins) - 1:.0%}.")
    return notes


def _standing_line(board: Leaderboard, standing: Standing) -> dict[str, str]:
    return {
        "Method": standing.name,
        "Error": scientific(standing.error, digits=2),
        "Ratio": ratio_text(standing.relative),
        "95% interval": standing.interval_text or DASH,
        "Verdict": standing.verdict or DASH,
        "Best on": str(standing.wins) if len(board.problems) > 1 else DASH,
        "Broke down": str(standing.diverged + standing.crashed or DASH),
        "Median seconds": DASH if board.is_at_equal_time else plain(standing.seconds, digits=2),
    }


def leaderboard_table(board: Leaderboard) -> Table:
    """Return the ranked contenders, the best first. The user's own are bold. There must be a leader."""
    header, rows = _header_and_rows([_standing_line(board, standing) for standing in board.ranked])
    for row, standing in zip(rows, board.ranked, strict=True):
        row[0] = Text(standing.name, standing.is_own)
    problems = problems_phrase([problem.name for problem in board.problems])
    notes = [
        f"Geometric mean errors over {problems}, with {seeds_phrase(board.seed_counts)}"
        f"{', at equal time' if board.is_at_equal_time else ''}. Ratios and verdicts are against the leader.",
        *_verdict_notes([standing.against_leader for standing in board.ranked if standing.against_leader]),
    ]
    if board.broken.any():
        notes.append("A trial that diverged or crashed counts as its problem's worst error, and at least as 1.")
    unranked = [standing.name for standing in board.standings if not standing.rank]
    if unranked:
        named = listed(unranked) if len(unranked) <= _MOST_NAMED else counted(len(unranked), "contender")
        notes.append(f"Not ranked, for lack of a problem or of shared seeds: {named}.")
    if any(standing.wins for standing in board.standings if not standing.rank) and "Best on" in header:
        notes.append("On some problems, a contender that is not ranked is the best.")
    notes.append(error_sentence(board.trials))
    title = f"The ranking, {board.where}"
    return Table("leaderboard", title, header, rows, board.frame(), notes, mention="ranks the contenders")


def _duel_line(duel: Duel) -> dict[str, str]:
    return {
        "Ratio": ratio_text(duel.verdict.ratio),
        "95% interval": duel.interval,
        "Lower on": f"{duel.wins} of {len(duel.problems)}" if len(duel.problems) > 1 else DASH,
    }


def baselines_table(entrant: Entrant) -> Table:
    """Return the verdict on a track's entry against each other contender."""
    name = entrant.standing.name
    lines, data = [], []
    for baseline, duel in entrant.duels.items():
        lines.append({"Baseline": baseline, **_duel_line(duel), "Verdict": duel.verdict.verdict})
        verdict = duel.verdict
        data.append((baseline, verdict.ratio, verdict.low, verdict.high, verdict.verdict))
    notes = [f"A ratio is the error of {name} over the baseline's.", *_verdict_notes(list(entrant.duels.values()))]
    return Table(
        file_name("against-baselines", name.lower()),
        f"{name} against each baseline, {entrant.board.where}",
        *_header_and_rows(lines),
        pd.DataFrame(data, columns=["baseline", "ratio", "low", "high", "verdict"]),
        notes,
        mention=f"gives the verdict on {name} against each baseline",
    )


def problems_table(entrant: Entrant) -> Table:
    """Return an entry's error and rank on each problem, beside the best baseline there."""
    data = entrant.by_problem.reset_index()
    rows = []
    for problem, error, rank, baseline, ratio in data.itertuples(index=False):
        rows.append(entries(problem, baseline, scientific(error, digits=2), ratio_text(ratio), str(rank)))
    header = ["Problem", "Best baseline", "Our error", "Ratio", f"Rank of {len(entrant.duels) + 1}"]
    notes = ["Geometric means over the seeds. A rank on one problem is no verdict."]
    title = f"{entrant.standing.name} on each problem, {entrant.board.where}"
    return Table(file_name("by-problem", entrant.standing.name.lower()), title, header, rows, data, notes, labels=2)


def _claim_line(label: str, tested: Tested) -> dict[str, str]:
    verdict = _OF_A_CLAIM.get(tested.verdict, tested.verdict)
    return {"Claim": label, **_duel_line(tested.duel), "Seeds": span_of(tested.duel.seed_counts), "Verdict": verdict}


def claims_table(claims: Sequence[Tested], board: Leaderboard) -> Table:
    """Return each of the DB-PINN paper's claims that these trials test, with its parts below it."""
    lines: list[dict[str, str]] = []
    starts = set()
    for tested in claims:
        starts.add(len(lines))
        lines.append(_claim_line(tested.claim.text, tested))
        lines += [_claim_line(f"– {name}", part) for name, part in tested.parts.items()]
    header, rows = _header_and_rows(lines)
    for start in starts:
        rows[start][-1] = Text(rows[start][-1].text, bold=rows[start][-1].text != UNDECIDED)
    notes = [
        "A ratio below 1 favours the claim. It is pooled over the problems, and need not hold on each. A claim is "
        "supported only if each of its parts is.",
        error_sentence(board.trials),
        *_verdict_notes([tested.duel for tested in claims]),
    ]
    return Table(
        "claims",
        f"The claims of the DB-PINN paper, {board.where}",
        header,
        rows,
        claims_frame(claims, with_parts=True),
        notes,
        group_starts=frozenset(starts),
        mention="tests the claims of the DB-PINN paper",
    )


def time_table(trials: pd.DataFrame) -> Table | None:
    """Return each contender's median time to the targets that a recipe fixes, for the trials of one setting.

    There is none unless two contenders were timed in units of the calibration trial.
    """
    timed = units_to_fixed_target(trials)
    if timed.arm.nunique() < 2:
        return None
    medians = timed.pivot_table("units", "arm", "task", "median", sort=False)
    targets = timed.groupby("task", sort=False).target.first()
    rows = []
    for name, times in medians[targets.index].iterrows():
        rows.append(entries(name, *("never" if math.isinf(time) else plain(time, digits=2) for time in times)))
    header = ["Method", *(f"{problem}, to {target:g}" for problem, target in targets.items())]
    notes = ["Medians over the seeds, in units of a calibration trial that is timed just before each trial."]
    if (trials.engine == OWN_ENGINE).any():
        notes.append("An outside solver is scored only when it reports, so it may have reached a target earlier.")
    title = f"Time to the fixed targets, {scope(trials.recipe.iloc[0], trials.setting.iloc[0])}"
    return Table("time-to-target", title, header, rows, timed, notes, mention="gives the time to a target error")
