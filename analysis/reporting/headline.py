"""What a study found. Each sentence claims no more than the trials show."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from analysis.naming.labels import scope
from analysis.statistics.axes import Axis
from analysis.statistics.contest import Contest, Instances, Standing, seed_counts
from analysis.statistics.earlier_claims import Tested
from analysis.statistics.pairs import Paired
from analysis.tables.notation import scientific
from analysis.tables.verdicts import claim_text
from dbpinn_core.plugins.registry import BUILT_IN_METHODS
from sweeps.verdict.claims import YOUR_METHOD
from sweeps.verdict.wording import listed, problems_phrase, ratio_text, seeds_phrase

WINS = "{wins}"
"""Stands for the number of problems on which a leader is lowest, since that depends on which rivals are chosen."""
_MOST_OWN = 2


def of_leader(contest: Contest, leader: Standing, instances: Instances) -> str:
    tasks, where = contest.scope.tasks, scope(contest.scope.recipe, contest.scope.setting)
    error = f"{scientific(leader.error, digits=2)} ({leader.metric}; {seeds_phrase(seed_counts(instances))})"
    text = f"{leader.arm} has the lowest geometric mean error"
    if len(tasks) == 1:
        return f"{text} on {tasks[0]}, under the {where}: {error}."
    text += f" over {problems_phrase(tasks)} taken together, under the {where}: {error}."
    return f"{text} On these seeds it is the lowest on {WINS} of the {len(tasks)}."


def is_always_named(standing: Standing) -> bool:
    """Beside the runner-up, readers look for the plain PINN and for their own method."""
    return standing.method == "equal" or standing.method not in BUILT_IN_METHODS


def of_duel(duel: Paired, a: str, b: str) -> str:
    if not duel.problems:
        return f"{a} and {b} share no seed."
    figures = f"error ratio {ratio_text(duel.verdict.ratio)}; 95% interval {duel.interval}; {duel.seeds}"
    return " ".join([f"{duel.clause(a, b)} ({figures}).", *duel.qualifications(a)])


def _lowest_on(contest: Contest) -> int:
    leader, *others = (standing.arm for standing in contest.board)
    lost = {task for arm in others for task in contest.lower_on(arm, leader, contest.instances)}
    return len(contest.scope.tasks) - len(lost)


def of_board(contest: Contest) -> list[str]:
    leader, runner_up, *others = contest.board
    first = of_leader(contest, leader, contest.instances).replace(WINS, str(_lowest_on(contest)))
    rivals = {runner_up.method: runner_up}
    for standing in filter(is_always_named, others):
        rivals.setdefault(standing.method, standing)
    return [first, *(of_duel(contest.duel(leader.arm, r.arm), leader.arm, r.arm) for r in rivals.values())]


def of_axis(axis: Axis) -> str:
    leader, *others = axis.contest.board
    text = f"{axis.title}: {axis.names[leader.arm]} has the lowest geometric mean error"
    if leader.problems > 1:
        text += f", and is the lowest on {_lowest_on(axis.contest)} of {leader.problems} problems"
    behind = []
    for standing in others:
        doubt = "" if standing.verdict == "worse" else " (not shown to be worse)"
        behind.append(f"{axis.names[standing.arm]} {ratio_text(standing.relative)}{doubt}")
    return f"{text}. As multiples of it: {listed(behind)}."


def of_cell(cell: pd.Series) -> str:
    """For a method that has no rival."""
    where = f"on {cell.task}, under the {scope(cell.recipe, cell.setting)}"
    if not cell.error_median < float("inf"):
        return f"{cell.arm} has no result {where}: most of its trials are missing, failed or diverged."
    seeds = seeds_phrase([cell.finished + cell.broke_down])
    return f"{cell.arm} reaches a median {cell.metric} of {scientific(cell.error_median)} {where} ({seeds})."


def of_claims(claims: Sequence[Tested]) -> list[str]:
    """A user's method is set against its best rival. The paper's claims are counted, since a table follows."""
    own = sorted((t for t in claims if t.claim is YOUR_METHOD), key=lambda tested: tested.duel.verdict.ratio)
    sentences = [f"Against its best built-in rival: {of_duel(t.duel, t.method, t.against)}" for t in own[:_MOST_OWN]]
    if papers := [tested for tested in claims if tested.claim is not YOUR_METHOD]:
        counts = Counter(claim_text(tested.verdict, tested.duel.rule.margin) for tested in papers)
        tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        sentences.append(f"{len(papers)} of the paper's claims can be tested here: {tally}.")
    return sentences
