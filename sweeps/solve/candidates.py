"""The candidates of a solve, from their listing."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.settings.trial import MOST_WINDOWS, Settings
from sweeps.planning.cells import Trial
from sweeps.planning.maker import CellMaker
from sweeps.record.outcome import Outcome

Asked = dict[str, Any]
"""Settings, as in a sweep file's `set`."""
_GROWTH = 1.2
_GROWING_LIKE_THE_WIDTH = ("width", "boundary_points", "initial_points")


class Entry(BaseModel):
    """A candidate as candidates.yaml describes it."""

    when: list[str] = []
    set: Asked = {}
    polish: list[Asked] = []
    starts_times: float = 1
    starts_from_the_best: bool = False


class Round(BaseModel):
    when: list[str] = []
    race: dict[str, Entry] = {}


class Listing(BaseModel):
    set: Asked
    set_by_trait: dict[str, Asked]
    """What all the candidates get, where the problem has that trait."""
    rounds: list[Round]

    def common_to(self, traits: Mapping[str, bool]) -> Asked:
        """Return the settings that all candidates get on a problem with these traits."""
        common: Asked = {}
        for trait, asked in self.set_by_trait.items():
            if traits[trait]:
                common |= asked
        return common


@cache
def listing() -> Listing:
    """Return the content of candidates.yaml."""
    return Listing(**yaml.safe_load(Path(__file__).with_name("candidates.yaml").read_text(encoding="utf-8")))


def holds(conditions: list[str], traits: Mapping[str, bool]) -> bool:
    """Return whether all conditions hold. Each is the name of a trait, or "not" and such a name."""
    for condition in conditions:
        if condition.startswith("not "):
            if traits[condition.removeprefix("not ")]:
                return False
        elif not traits[condition]:
            return False
    return True


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    asked: Asked
    trial: Trial
    polish: list[Asked]
    """The changes that give it ever larger budgets."""
    parent: "Candidate | None" = None
    """The one that it was polished from."""


def _larger(settings: Settings) -> Asked:
    """Return the settings that give a candidate more of everything, for three to four times the cost."""
    changes: Asked = {key: round(_GROWTH * getattr(settings, key)) for key in _GROWING_LIKE_THE_WIDTH}
    # The parameters grow as the square of the width, and the points must keep up with them.
    changes |= {
        key: round(_GROWTH**2 * count) for key in ("batch", "interior_points") if (count := getattr(settings, key))
    }
    if settings.windows == "auto":
        changes["window_tolerance"] = settings.window_tolerance / 10
    elif settings.windows > 1:
        changes["windows"] = min(round(_GROWTH * settings.windows), MOST_WINDOWS)
    for number, stage in enumerate(settings.stages):
        changes[f"stages.{number}.steps"] = round(_GROWTH * stage.steps)
        if target := stage.model_dump().get("target_loss"):
            changes[f"stages.{number}.target_loss"] = target / 100
    return changes


class CandidateMaker:
    """It makes each candidate once, since the ladder asks again after every result."""

    def __init__(self, problem: BoundProblem, common: Asked, seed: int, maker: CellMaker) -> None:
        self._problem, self._common, self._seed, self._maker = problem, common, seed, maker
        self._made: dict[str, Candidate] = {}

    def _make(self, name: str, asked: Asked, polish: list[Asked], parent: Candidate | None = None) -> Candidate:
        key = repr((name, asked))
        if key not in self._made:
            self._made[key] = Candidate(name, asked, Trial(self._maker(asked), self._seed), polish, parent)
        return self._made[key]

    def _starting_at(self, values: Mapping[str, float]) -> Asked:
        """Return the settings that start the unknowns at these values, where their bounds allow that."""
        starts = {c: float(f"{values[c.name]:.6g}") for c in self._problem.constants if c.name in values}
        return {f"parameters.{c.name}": start for c, start in starts.items() if start != c.start and c.admits(start)}

    def _found_by(self, outcome: Outcome) -> Asked:
        """Return the settings that start the unknowns at the values that a candidate determined."""
        unsure = outcome.by_name("at_bound") | outcome.by_name("undetermined")
        return self._starting_at({k: v for k, v in outcome.by_name("identified").items() if k not in unsure})

    def first_run(self, name: str, entry: Entry, best: Outcome) -> Candidate:
        """Return a listed candidate on its first, small budget. `best` is the best outcome so far."""
        starts = self._starting_at({c.name: c.start * entry.starts_times for c in self._problem.constants})
        if entry.starts_from_the_best:
            starts = self._found_by(best)
        return self._make(name, listing().set | entry.set | starts | self._common, entry.polish)

    def polished(self, candidate: Candidate, outcome: Outcome) -> Candidate:
        """Return the candidate with its next listed change or, past those, simply larger.

        A fit goes on from the unknowns that it found.
        """
        changes, *later = candidate.polish or [_larger(candidate.trial.settings)]
        starts = self._found_by(outcome) if outcome.numerical_error is not None else {}
        kept = {key: value for key, value in candidate.asked.items() if f"stages.0.{key}" not in changes}
        return self._make(f"{candidate.name}+", kept | changes | starts, later, candidate)
