"""What a study found, one thing a sentence."""

import pandas as pd

from analysis.naming.labels import counted, problems_phrase, scope
from analysis.statistics.claims import ALL_PROBLEMS
from analysis.statistics.comparisons import CLAIM_WORDS
from analysis.statistics.leaderboard import Contest, Standing
from analysis.tables.notation import interval, ratio, scientific
from dbpinn_core.catalog.registry import BUILT_IN_METHODS
from sweeps.comparing import rule
from sweeps.comparing.claims import YOUR_METHOD


def of_leader(contest: Contest, leader: Standing) -> list[str]:
    where = f"on {problems_phrase(contest.scope.tasks)}, under the {scope(contest.scope.recipe, contest.scope.setting)}"
    error = scientific(leader.error, digits=2)
    mean = f"Its geometric mean {leader.metric} over {counted(leader.seeds, 'seed')} is {error}."
    return [f"{leader.arm} has the lowest error {where}.", mean]


def is_always_named(standing: Standing) -> bool:
    """Beside the runner-up, readers look for the plain PINN and for their own method."""
    return standing.method == "equal" or standing.method not in BUILT_IN_METHODS


def of_rival(contest: Contest, leader: str, rival: str) -> str:
    paired = contest.scope.paired(leader, rival)
    assert paired is not None
    verdict, where = paired.verdict, problems_phrase(paired.tasks)
    text = rule.VERDICT_PHRASES[verdict.verdict].format(a=leader, b=rival, where=where, margin=paired.rule.margin)
    bounds = (
        f"; 95% interval {interval(verdict.low, verdict.high)}" if verdict.low < verdict.high < float("inf") else ""
    )
    text += f" (error ratio {ratio(verdict.ratio)}{bounds}; {counted(verdict.seeds, 'seed')})."
    if verdict.verdict == rule.UNDECIDED and (outlook := rule.outlook(paired.log_ratios, paired.rule)):
        text += f" About {outlook.seeds} such seeds would settle it as {outlook.verdict}."
    return text


def of_board(contest: Contest) -> list[str]:
    leader, runner_up, *others = contest.board
    named = [runner_up, *filter(is_always_named, others)]
    return [*of_leader(contest, leader), *(of_rival(contest, leader.arm, rival.arm) for rival in named)]


def of_cell(cell: pd.Series) -> str:
    """For a method that has no rival."""
    where = f"on {cell.task}, under the {scope(cell.recipe, cell.setting)}"
    if not cell.error_median < float("inf"):
        return f"{cell.arm} has no result {where}: most of its trials are missing, failed or diverged."
    return f"{cell.arm} reaches a median {cell.metric} of {scientific(cell.error_median)} {where}."


def of_claims(claims: pd.DataFrame) -> list[str]:
    """A user's method is always set against its best rival. The paper's claims are counted, since a table follows."""
    pooled = claims[claims.task == ALL_PROBLEMS]
    sentences = []
    for claim in pooled[pooled.claim == YOUR_METHOD.text].itertuples():
        figures = f"error ratio {ratio(claim.ratio)}; {counted(claim.seeds, 'seed')}"
        sentences.append(
            f"Against its best built-in rival, {claim.against}, the verdict on {claim.method} is: {claim.verdict} "
            f"({figures})."
        )
    if len(papers := pooled[pooled.claim != YOUR_METHOD.text]):
        counts = papers.verdict.replace(CLAIM_WORDS).value_counts()
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        sentences.append(f"{len(papers)} of the paper's claims can be tested here: {tally}.")
    return sentences
