"""The leaderboard and the headline for each choice of methods on the page, computed beforehand.

A row of the leaderboard depends only on its method, the leader and the instances (problems, each with a seed) that the
chosen methods share. So the page is given such rows as finished text, and has only to look them up.
"""

from typing import TypedDict

from analysis.reporting import headline
from analysis.statistics.contest import Contest, Instances
from analysis.tables.leaderboard import leaderboard_notes, standing_texts


class Row(TypedDict):
    cells: list[tuple[str, str]]
    """Each with its heading."""
    sentence: str
    method: str
    always: bool
    """Whether the headline has its sentence even when it is neither first nor second."""
    lower_on: list[str]
    """The problems on which it is below the leader."""


class Board(TypedDict):
    order: list[str]
    """The methods that have these instances, the best first."""
    note: str
    is_repeated: bool
    rows: dict[str, dict[str, Row]]
    """By the leader, then by the method."""


def _row(contest: Contest, arm: str, leader: str, instances: Instances) -> Row:
    standing = contest.standing(arm, leader, instances)
    if arm == leader:
        sentence = headline.of_leader(contest, standing, instances)
    else:
        sentence = headline.of_duel(contest.duel(leader, arm), leader, arm)
    return Row(
        cells=list(standing_texts(contest, standing, leader).items()),
        sentence=sentence,
        method=standing.method,
        always=headline.is_always_named(standing),
        lower_on=contest.lower_on(arm, leader, instances),
    )


def _board(contest: Contest, instances: Instances) -> Board:
    order = contest.ranked([arm for arm, own in contest.instances_of.items() if own >= instances], instances)
    return Board(
        order=order,
        note=" ".join(leaderboard_notes(contest, instances)),
        is_repeated=contest.standing(order[0], order[0], instances).seeds > 1,
        rows={
            leader: {arm: _row(contest, arm, leader, instances) for arm in order[place:]}
            for place, leader in enumerate(order[:-1])
        },
    )


def boards(contest: Contest) -> list[Board]:
    """For the instances of each method and for those of all, the most first. The page takes the first that fits."""
    choices = {contest.instances, *contest.instances_of.values()} - {frozenset()}
    found = (_board(contest, instances) for instances in sorted(choices, key=lambda c: (-len(c), sorted(c))))
    return [board for board in found if board["rows"]]
