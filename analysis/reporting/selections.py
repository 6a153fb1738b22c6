"""The leaderboard and the headline for each choice of methods on the page, computed beforehand.

A row of the leaderboard depends only on its method, the leader and the seeds. So the page is given such rows as
finished text, and has only to look them up.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import TypedDict

from analysis.reporting import headline
from analysis.statistics.leaderboard import Contest, Seeds
from analysis.tables.answers import leaderboard_notes, standing_texts


class Row(TypedDict):
    cells: list[str]
    sentences: list[str]
    always: bool
    """Whether the headline has its sentences even when it is neither first nor second."""


class Board(TypedDict):
    order: list[str]
    """The methods that have these seeds, the best first."""
    note: str
    rows: dict[str, dict[str, Row]]
    """By the leader, then by the method."""


def _choices(contest: Contest) -> Iterator[tuple[Seeds, list[str]]]:
    """Each pair of methods, and all the methods that have the seeds of any one, or of all."""
    arms = list(contest.seeds_of)
    for pair in combinations(arms, 2):
        yield contest.common_seeds(pair), list(pair)
    for seeds in {contest.common_seeds(contest.arms), *(contest.common_seeds([arm]) for arm in arms)}:
        yield seeds, _having(contest, seeds)


def _having(contest: Contest, seeds: Seeds) -> list[str]:
    return [arm for arm, complete in contest.seeds_of.items() if complete.issuperset(seeds)]


def _row(contest: Contest, arm: str, leader: str, seeds: Seeds) -> Row:
    standing = contest.standing(arm, leader, seeds)
    sentences = headline.of_leader(contest, standing) if arm == leader else [headline.of_rival(contest, leader, arm)]
    return Row(cells=standing_texts(standing), sentences=sentences, always=headline.is_always_named(standing))


def boards_by_seeds(contest: Contest) -> dict[str, Board]:
    """Keyed by the seeds, joined by commas."""
    boards: dict[Seeds, Board] = {}
    for seeds, arms in _choices(contest):
        if not seeds:
            continue
        if seeds not in boards:
            order = contest.ranked(_having(contest, seeds), seeds)
            boards[seeds] = Board(order=order, note=" ".join(leaderboard_notes(contest, len(seeds))), rows={})
        ranked = [arm for arm in boards[seeds]["order"] if arm in arms]
        for place, leader in enumerate(ranked[:-1]):
            rows = boards[seeds]["rows"].setdefault(leader, {})
            rows |= {arm: _row(contest, arm, leader, seeds) for arm in ranked[place:] if arm not in rows}
    return {",".join(map(str, seeds)): board for seeds, board in sorted(boards.items())}
