"""Where a newcomer stands on a track of the benchmark, and how firm a ranking is."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.leaderboard import Contest
from analysis.statistics.pairs import Paired
from dbpinn_core.settings.recipes import TRACKS
from sweeps.comparing.wording import counted, listed, problems_phrase, verdict_text
from sweeps.files.contenders import contender_of
from sweeps.files.sweep_file import rivals_of

_OF_A_VERDICT = {"better": "better than", "worse": "worse than", "equivalent": "equivalent to"}


@dataclass(frozen=True)
class Newcomer:
    contest: Contest
    arm: str

    @property
    def rank(self) -> int:
        return int(self.contest.log_errors.index.get_loc(self.arm)) + 1

    @cached_property
    def duels(self) -> dict[str, Paired]:
        """By rival, the best first."""
        return {rival: self.contest.duel(self.arm, rival) for rival in self.contest.log_errors.index.drop(self.arm)}

    @cached_property
    def by_problem(self) -> pd.DataFrame:
        """Its geometric mean `error` and its `rank`, the best `rival`, and its error's `ratio` to that one's."""
        logs = self.contest.log_errors
        ours, theirs = logs.loc[self.arm], logs.drop(self.arm)
        columns = {"error": np.exp(ours), "rank": 1 + (theirs < ours).sum(), "rival": theirs.idxmin()}
        return pd.DataFrame(columns | {"ratio": np.exp(ours - theirs.min())}).rename_axis("problem")

    @property
    def wins(self) -> list[str]:
        """The problems on which its error is the lowest of all."""
        return list(self.by_problem.index[self.by_problem.ratio < 1])

    @property
    def losses(self) -> list[str]:
        """The problems on which it is behind more than half of its rivals."""
        return list(self.by_problem.index[self.by_problem["rank"] - 1 > len(self.duels) / 2])

    def sentences(self) -> list[str]:
        scope, verdicts = self.contest.scope, [duel.verdict.verdict for duel in self.duels.values()]
        where = f"the recipe {scope.recipe} with {scope.setting}" if scope.setting else scope.recipe
        tally = []
        for verdict in dict.fromkeys([*_OF_A_VERDICT, *verdicts]):
            if verdict in verdicts:
                relation = _OF_A_VERDICT.get(verdict) or f"{verdict_text(verdict, 1)} against"
                tally.append(f"{relation} {verdicts.count(verdict)}")
        return [
            f"{self.arm} ranks {self.rank} of {len(self.duels) + 1} on {where}, by the geometric mean error over "
            f"{problems_phrase(scope.tasks)}.",
            f"Of {counted(len(self.duels), 'rival')}, it is {listed(tally)}.",
            f"On these seeds it has the lowest error on {listed(self.wins) or 'no problem'}, and is behind most "
            f"rivals on {listed(self.losses) or 'none'}.",
        ]

    def as_dict(self) -> dict[str, Any]:
        place = {"contender": self.arm, "rank": self.rank, "of": len(self.duels) + 1}
        return place | {"wins_on": self.wins, "loses_on": self.losses, "sentence": " ".join(self.sentences())}


def newcomers(contest: Contest) -> Iterator[Newcomer]:
    """The contenders on a track's board that are not its stored rivals."""
    if contest.scope.recipe not in TRACKS or not contest.board:
        return
    rivals = rivals_of(contest.scope.recipe)
    for standing in contest.board:
        first = next(iter(contest.scope.cells[standing.arm].values())).first
        if contender_of(first.method, json.loads(first.variant)) not in rivals:
            yield Newcomer(contest, standing.arm)


def ranks_without_each_problem(contest: Contest) -> pd.DataFrame:
    """(arm, the problem that is left out)"""
    logs = contest.log_errors
    return pd.DataFrame({task: logs.drop(columns=task).mean(axis=1).rank(method="min") for task in logs}).astype(int)
