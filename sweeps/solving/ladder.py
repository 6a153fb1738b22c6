"""The candidates of a solve, as a campaign."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from dbpinn_core.definition.problem import Problem
from sweeps.cells import Trial
from sweeps.files.planning import CellMaker
from sweeps.running.campaign import Outcomes
from sweeps.solving.traits import traits_of

_HOPELESS = 0.5
"""A candidate whose estimate is above this has found nothing to polish. Such estimates rank nothing either."""
_MOSTLY_NOISE, _SOUND_RESIDUAL = 0.3, 0.03


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    asked: dict[str, Any]
    """As in a sweep file's `set`."""
    trial: Trial
    polished: "Candidate | None"
    """The same with a larger budget."""


@cache
def _listing() -> dict[str, Any]:
    return dict(yaml.safe_load(Path(__file__).with_name("candidates.yaml").read_text(encoding="utf-8")))


def _fits(conditions: list[str], traits: Mapping[str, bool]) -> bool:
    return all(traits[word.removeprefix("not ")] != word.startswith("not ") for word in conditions)


def estimate_of(outcome: Mapping[str, Any]) -> float:
    return float(outcome.get("estimated_error", math.inf)) if outcome["status"] == "finished" else math.inf


def is_limited_by_noise(outcome: Mapping[str, Any]) -> bool:
    """The equations hold, and the answer is as near to the measurements' best fit as their noise makes worthwhile."""
    return bool(outcome.get("noise_share", 0) > _MOSTLY_NOISE and outcome.get("held_out.residual", 1) < _SOUND_RESIDUAL)


class Ladder:
    """Each round races new candidates on small budgets, and then polishes the best so far. The rest are dropped.

    Candidates count in this order, whichever ends first, so the answer does not depend on the number of cores.
    """

    def __init__(
        self, problem: Problem, common: Mapping[str, Any], seed: int, tolerance: float, maker: CellMaker
    ) -> None:
        traits, self._tolerance = traits_of(problem), tolerance

        def candidate(name: str, asked: dict[str, Any], polish: list[dict[str, Any]], level: int = 0) -> Candidate:
            polished = candidate(name, asked | polish[0], polish[1:], level + 1) if polish else None
            return Candidate(name + "+" * level, asked, Trial(maker(asked), seed), polished)

        base = _listing()["set"]
        self._rounds = [
            [
                candidate(name, base | own.get("set", {}) | dict(common), own.get("polish", []))
                for name, own in entries.items()
                if _fits(own.get("when", []), traits)
            ]
            for entries in _listing()["rounds"]
        ]

    @property
    def first(self) -> Candidate:
        return next(candidate for own in self._rounds for candidate in own)

    def role(self, trial: Trial) -> str:
        return "search"

    def _in_order(self, outcomes: Outcomes) -> Iterator[Candidate]:
        """A polish is left out until it is known what is the best so far."""
        earlier: list[Candidate] = []
        for racing in self._rounds:
            earlier += racing
            yield from racing
            if all(own.trial.id in outcomes for own in earlier):
                ranked = sorted(earlier, key=lambda own: estimate_of(outcomes[own.trial.id]))
                promising = (own for own in ranked if estimate_of(outcomes[own.trial.id]) < _HOPELESS)
                if best := next((c.polished for c in promising if c.polished and c.polished not in earlier), None):
                    earlier.append(best)
                    yield best

    def counted(self, outcomes: Outcomes) -> list[Candidate]:
        """All candidates up to the first that meets the tolerance or is limited by noise."""
        candidates = []
        for candidate in self._in_order(outcomes):
            candidates.append(candidate)
            outcome = outcomes.get(candidate.trial.id)
            if outcome and (estimate_of(outcome) <= self._tolerance or is_limited_by_noise(outcome)):
                break
        return candidates

    def winner(self, outcomes: Outcomes) -> Candidate | None:
        """The one with the lowest estimate. Among the hopeless, the first."""
        estimates = {c: estimate_of(outcomes[c.trial.id]) for c in self.counted(outcomes) if c.trial.id in outcomes}
        finished = [own for own, estimate in estimates.items() if math.isfinite(estimate)]
        return min(finished, key=lambda own: min(estimates[own], _HOPELESS), default=None)

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        return [own.trial for own in self.counted(outcomes) if own.trial.id not in outcomes]
