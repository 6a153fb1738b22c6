"""Where a newcomer stands on a track of the benchmark, and how firm a ranking is."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from analysis.naming.labels import scope as scope_text
from analysis.statistics.contest import Contest
from analysis.statistics.pairs import Paired, Scope
from dbpinn_core.settings.recipes import TRACKS
from sweeps.benchmark import departures
from sweeps.files.contenders import contender_of
from sweeps.files.reading import rivals_of
from sweeps.record.columns import DEPARTURES
from sweeps.verdict.wording import counted, listed, not_the_benchmark, problems_phrase, verdict_text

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

    @cached_property
    def departures(self) -> list[str]:
        """How it leaves the track's protocol: as its comparison recorded, or else as far as these trials show."""
        scope, trials = self.contest.scope, self.contest.trials
        own = trials[trials.arm == self.arm]
        if DEPARTURES in own and len(recorded := own[DEPARTURES].dropna()):
            return str(recorded.iloc[0]).split("; ")
        rivals = [_contender(scope, rival) for rival in self.duels]
        whole_seeds = [
            seed for seed in set(own.seed) if all((task, seed) in self.contest.instances for task in scope.tasks)
        ]
        first = own.iloc[0]
        found = departures.in_coverage(scope.recipe, set(own.problem), whole_seeds, rivals)
        found += departures.in_settings(
            scope.recipe, departures.design_keys(json.loads(first.variant)), json.loads(first.changes)
        )
        if not scope.cells[self.arm][first.task].compared_seeds:
            found.append("no comparison on record shows how it was tuned")
        return found

    def sentences(self) -> list[str]:
        scope, verdicts = self.contest.scope, [duel.verdict.verdict for duel in self.duels.values()]
        where = f"under the {scope_text(scope.recipe, scope.setting)}" if self.departures else f"on {scope.recipe}"
        tally = []
        for verdict in dict.fromkeys([*_OF_A_VERDICT, *verdicts]):
            if verdict in verdicts:
                relation = _OF_A_VERDICT.get(verdict) or f"{verdict_text(verdict, 1)} against"
                tally.append(f"{relation} {verdicts.count(verdict)}")
        return [
            f"{self.arm} ranks {self.rank} of {len(self.duels) + 1} {where}, by the geometric mean error over "
            f"{problems_phrase(scope.tasks)}.",
            f"Of {counted(len(self.duels), 'rival')}, it is {listed(tally)}.",
            f"On these seeds it has the lowest error on {listed(self.wins) or 'no problem'}, and is behind most "
            f"rivals on {listed(self.losses) or 'none'}.",
            *([not_the_benchmark(self.departures)] if self.departures else []),
        ]

    def as_dict(self) -> dict[str, Any]:
        place = {"contender": self.arm, "rank": self.rank, "of": len(self.duels) + 1, "departures": self.departures}
        return place | {"wins_on": self.wins, "loses_on": self.losses, "sentence": " ".join(self.sentences())}


def _first_trial(scope: Scope, arm: str) -> pd.Series:
    return next(iter(scope.cells[arm].values())).first


def _contender(scope: Scope, arm: str) -> str:
    first = _first_trial(scope, arm)
    return contender_of(first.method, json.loads(first.variant))


def _entries(scope: Scope) -> list[str]:
    return [arm for arm in scope.cells if _contender(scope, arm) not in rivals_of(scope.recipe)]


def newcomers(contest: Contest) -> Iterator[Newcomer]:
    """Yield the contenders on a track that are not its baselines, each in the contest that it was entered for.

    That is the comparison that ran it, on its own problems. So whatever else the study holds changes no rank.
    """
    if contest.scope.recipe not in TRACKS:
        return
    compared = contest.scope.as_compared()
    scope = compared if _entries(compared) else contest.scope
    for arm in _entries(scope):
        own = Contest(scope.on(*scope.cells[arm]))
        if own.board and arm in own.arms:
            yield Newcomer(own, arm)


def ranks_without_each_problem(contest: Contest) -> pd.DataFrame:
    """(arm, the problem that is left out)"""
    logs = contest.log_errors
    return pd.DataFrame({task: logs.drop(columns=task).mean(axis=1).rank(method="min") for task in logs}).astype(int)
