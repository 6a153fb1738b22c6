"""The tables of verdicts: on each pair of methods, and on the claims. Each has one interval, the verdict's."""

from collections.abc import Sequence

import pandas as pd

from analysis.statistics.earlier_claims import IN_PART, Tested, claims_frame
from analysis.statistics.pairs import Scope, verdicts_of
from analysis.tables.notation import DASH
from analysis.tables.table import Entry, Subject, Table, shortfalls_note
from sweeps.verdict.duel import FEWEST_PROBLEMS, Duel
from sweeps.verdict.rule import UNDECIDED
from sweeps.verdict.wording import listed, problems_phrase, ratio_text, span_of, verdict_text

RULE_NOTE = "A verdict and its interval cover the seeds on these very problems, and stay valid as seeds are added."
ELSEWHERE = "On other problems"
ELSEWHERE_NOTE = (
    "A lead should hold on other problems like these if its 95% t interval, with a problem as the unit, excludes 1. "
    "One or two problems carry it if three quarters of its logarithm go without them."
)
_OF_A_CLAIM = {"better": "supported", "worse": "contradicted", IN_PART: "supported only in part"}


def claim_text(verdict: str, margin: float) -> str:
    """A verdict on a pair, said of the claim that favours its first."""
    return _OF_A_CLAIM.get(verdict) or verdict_text(verdict, margin)


def elsewhere_text(duel: Duel) -> str:
    if len(duel.problems) < FEWEST_PROBLEMS:
        return DASH
    if not duel.carriers:
        return duel.elsewhere
    return f"{duel.elsewhere} ({'one carries' if len(duel.carriers) == 1 else 'two carry'} it)"


def _duel_texts(duel: Duel) -> dict[str, str]:
    return {
        "Ratio": ratio_text(duel.verdict.ratio),
        "95% interval": duel.interval,
        "Seeds": span_of(duel.seed_counts),
        "Lower on": f"{duel.wins} of {len(duel.problems)}" if len(duel.problems) > 1 else DASH,
        ELSEWHERE: elsewhere_text(duel),
    }


def duel_columns(duels: Sequence[Duel]) -> tuple[list[str], list[list[Entry]]]:
    """The headings and each duel's entries, without the columns that say nothing."""
    texts = [_duel_texts(duel) for duel in duels]
    header = [heading for heading in texts[0] if heading == "Ratio" or any(row[heading] != DASH for row in texts)]
    return header, [[Entry(row[heading]) for heading in header] for row in texts]


def with_exceptions(text: str, duel: Duel) -> str:
    """Such as "supported; worse on Wave"."""
    return "; ".join([text, *(f"{verdict} on {listed(tasks)}" for verdict, tasks in duel.exceptions().items())])


def _notes(first: str, header: list[str], cells: pd.DataFrame) -> list[str]:
    return [first, RULE_NOTE, *([ELSEWHERE_NOTE] if ELSEWHERE in header else []), shortfalls_note(cells)]


def verdicts_table(compared: Scope, cells: pd.DataFrame, scope: str) -> Table:
    duels = list(compared.duels())
    figures, rows = duel_columns([duel for _, _, duel in duels])
    for row, (a, b, duel) in zip(rows, duels, strict=True):
        text = with_exceptions(verdict_text(duel.verdict.verdict, duel.rule.margin), duel)
        row[:0] = map(Entry, (a, b, problems_phrase(duel.problems)))
        row.append(Entry(text, duel.verdict.verdict != UNDECIDED, subject=Subject("", (a, b), compared.setting)))
    header = ["A", "B", "Pooled over", *figures, "Verdict on A"]
    notes = _notes("The ratio is of A's error to B's, paired by seed within each problem.", header, cells)
    title = f"Each method against each other, {scope}"
    return Table("verdicts", title, header, rows, verdicts_of([compared]), notes, labels=3, pools=("task",))


def claim_verdict_text(tested: Tested) -> str:
    margin = tested.duel.rule.margin
    text = claim_text(tested.verdict, margin)
    if tested.parts:
        held = sum(part.verdict == "better" for part in tested.parts.values())
        return f"{text}: {held} of {len(tested.parts)} parts shown to hold"
    if outlook := tested.duel.outlook:
        text += f"; about {outlook.seeds} seeds would settle it"
    return with_exceptions(text, tested.duel)


def claims_table(claims: Sequence[Tested], cells: pd.DataFrame, scope: str, details: str) -> Table:
    lines: list[tuple[Tested, Entry, str]] = []
    for tested in claims:
        where = f"{tested.method} against {tested.against}, over {problems_phrase(tested.duel.problems)}"
        lines.append((tested, Entry(tested.claim.text, link=details), where))
        lines += [(part, Entry(""), name) for name, part in tested.parts.items()]
    figures, rows = duel_columns([tested.duel for tested, _, _ in lines])
    for row, (tested, claim, what) in zip(rows, lines, strict=True):
        row[:0] = claim, Entry(what)
        row.append(Entry(f"{tested.failures(0)}, {tested.failures(1)}"))
        row.append(Entry(claim_verdict_text(tested), bool(claim.text) and tested.verdict != UNDECIDED))
    header = ["Claim", "Tested", *figures, "Failures", "Verdict"]
    first = (
        "A ratio below 1 favours the claim. It is pooled over the problems, and need not hold on each. A claim is "
        "supported only if each of its parts is, and these stand below it."
    )
    data = claims_frame(claims, with_parts=True).drop(columns="t_verdict")
    notes = _notes(first, header, cells)
    return Table("claims", f"The claims, {scope}", header, rows, data, notes, labels=2, pools=("task", "arm"))
