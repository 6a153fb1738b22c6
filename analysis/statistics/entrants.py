"""Where an entry stands on a track of the benchmark."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.statistics.leaderboard import Leaderboard, Standing
from dbpinn_core.settings.recipes import TRACKS
from sweeps.benchmark import departures
from sweeps.files.contenders import contender_of
from sweeps.record.columns import DEPARTURES, VERDICT_RULE
from sweeps.verdict.duel import Duel
from sweeps.verdict.rule import BETTER, BOTH_FAIL, EQUIVALENT, UNDECIDED, WORSE
from sweeps.verdict.wording import listed, not_the_benchmark, problems_phrase

_RELATIONS = {
    BETTER: "better than",
    WORSE: "worse than",
    EQUIVALENT: "equivalent to",
    UNDECIDED: "undecided against",
    BOTH_FAIL: "failing along with",
}
_MOST_NAMED = 3


def tally(duels: Mapping[str, Duel]) -> str:
    """Return a contender's verdicts against these others, such as "better than 7 others and undecided against NTK"."""
    clauses = []
    for verdict, relation in _RELATIONS.items():
        names = [name for name, duel in duels.items() if duel.verdict.verdict == verdict]
        if names:
            clauses.append(f"{relation} {listed(names) if len(names) <= _MOST_NAMED else f'{len(names)} others'}")
    return ", ".join([*clauses[:-1], f"and {clauses[-1]}"]) if len(clauses) > 1 else clauses[0]


@dataclass(frozen=True)
class Entrant:
    """A user's contender on a track, with the leaderboard of just that comparison's trials."""

    board: Leaderboard
    standing: Standing

    @property
    def rank(self) -> int:
        return self.standing.index + 1

    @cached_property
    def others(self) -> list[Standing]:
        """The ranked contenders that it is set against, the best first."""
        return [other for other in self.board.ranked if other is not self.standing]

    @cached_property
    def duels(self) -> dict[str, Duel]:
        """Against each of the others, by name."""
        return {other.name: self.board.duel(self.standing.name, other.name) for other in self.others}

    @cached_property
    def by_problem(self) -> pd.DataFrame:
        """By problem: its geometric mean `error` and `rank`, the best `rival`, and its `ratio` to that one."""
        ours = self.board.means[self.standing.index]
        theirs = self.board.means[[other.index for other in self.others]]
        columns = {
            "error": ours,
            "rank": 1 + (theirs < ours).sum(axis=0),
            "rival": [self.others[best].name for best in np.argmin(theirs, axis=0)],
            "ratio": ours / theirs.min(axis=0),
        }
        return pd.DataFrame(columns, pd.Index(self.board.results.problems, name="problem"))

    @property
    def wins(self) -> list[str]:
        """The problems on which its error is the lowest of all."""
        return list(self.by_problem.index[self.by_problem.ratio < 1])

    @property
    def losses(self) -> list[str]:
        """The problems on which it is behind more than half of the others."""
        return list(self.by_problem.index[self.by_problem["rank"] - 1 > len(self.others) / 2])

    @cached_property
    def departures(self) -> list[str]:
        """How it leaves the track's protocol: as its comparison recorded, or else as far as these trials show."""
        trials, track = self.board.results.trials, self.board.recipe
        own = trials[trials.arm == self.standing.name]
        if DEPARTURES in own and own[DEPARTURES].notna().any():
            return str(own[DEPARTURES].dropna().iloc[0]).split("; ")
        cells = [self.board.results.cells[other.index, 0] for other in self.others]
        baselines = [contender_of(cell.method, json.loads(cell.variant)) for cell in cells]
        is_whole = ~np.isnan(self.board.errors[: len(self.board.ranked)]).any(axis=(0, 1))
        found = departures.in_coverage(
            track, set(own.problem), np.array(self.board.seeds)[is_whole].tolist(), baselines
        )
        own_keys = departures.design_keys(json.loads(own.variant.iloc[0]))
        found += departures.in_settings(track, own_keys, map(json.loads, own.changes.unique()))
        if own[VERDICT_RULE].isna().all():
            found.append("no comparison on record shows how it was tuned")
        return found

    def sentences(self) -> list[str]:
        """Return its rank, its verdicts, where it wins and loses, and any departures from the protocol."""
        where = f"under the {self.board.where}" if self.departures else f"on {self.board.recipe}"
        sentences = [
            f"{self.standing.name} ranks {self.rank} of {len(self.others) + 1} {where}, by the geometric mean error "
            f"over {problems_phrase(self.board.results.problems)}.",
            f"It is {tally(self.duels)}.",
            f"On these seeds it has the lowest error on {listed(self.wins) or 'no problem'}, and is behind most "
            f"others on {listed(self.losses) or 'none'}.",
        ]
        if self.departures:
            sentences.append(not_the_benchmark(self.departures))
        return sentences

    def as_dict(self) -> dict[str, object]:
        """Return what `--json` prints of it."""
        return {
            "contender": self.standing.name,
            "rank": self.rank,
            "of": len(self.others) + 1,
            "departures": self.departures,
            "wins_on": self.wins,
            "loses_on": self.losses,
            "sentence": " ".join(self.sentences()),
        }


def entrants(board: Leaderboard) -> list[Entrant]:
    """Return the ranked contenders on a track that are not its baselines. There are none under another recipe.

    Each gets a leaderboard of the trials that `compare` judged, on its own problems. So no other trial changes a rank.
    """
    if board.recipe not in TRACKS:
        return []
    trials = board.results.trials
    compared = trials[trials[VERDICT_RULE].notna()]
    if compared.is_own.any():
        trials = compared
    found = []
    for name, own in trials[trials.is_own].groupby("arm", sort=False):
        entered = trials[trials.task.isin(own.task)]
        own_board = board if len(entered) == len(board.results.trials) else Leaderboard(entered)
        standing = own_board.standing(str(name))
        if own_board.leader and standing.rank:
            found.append(Entrant(own_board, standing))
    return found
