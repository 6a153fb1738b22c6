"""The candidates of a solve, as a campaign."""

from collections.abc import Iterator
from itertools import chain

from dbpinn_core.pde.binding.bound import BoundProblem
from sweeps.planning.cells import Trial
from sweeps.planning.maker import CellMaker
from sweeps.record.outcome import Outcome
from sweeps.record.row import TUNING_ROLE
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.solve.candidates import Asked, Candidate, CandidateMaker, holds, listing
from sweeps.solve.standing import (
    HOPELESS,
    USELESS,
    has_gained,
    headway,
    may_be_a_false_minimum,
    meets,
    rank,
    shortfall,
    shows_noise,
)
from sweeps.solve.traits import traits_of

_NOTHING = Outcome("missing")
_LEADERS = 3


def _ranked(candidates: list[Candidate], outcomes: Outcomes) -> list[Candidate]:
    """Return the candidates that finished, the best first. Among equals, the earlier comes first."""
    finished = {c: outcomes[c.trial.id] for c in candidates if outcomes.get(c.trial.id, _NOTHING).is_finished}
    return sorted(finished, key=lambda candidate: rank(finished[candidate], finished.values()))


def _best(candidates: list[Candidate], outcomes: Outcomes) -> Outcome:
    """Return the outcome of the best candidate, or a missing one if none has finished."""
    return next((outcomes[candidate.trial.id] for candidate in _ranked(candidates, outcomes)), _NOTHING)


def _have_ended(candidates: list[Candidate], outcomes: Outcomes) -> bool:
    return all(candidate.trial.id in outcomes for candidate in candidates)


def _is_gaining(candidate: Candidate, outcomes: Outcomes) -> bool:
    """Return whether the last polish helped this candidate, or it has had none."""
    return not candidate.parent or has_gained(outcomes[candidate.trial.id], outcomes[candidate.parent.trial.id])


class Ladder(Campaign):
    """Each round races new candidates on small budgets, and then polishes the best so far. The rest are dropped.

    Candidates count in this order, whichever ends first, so the answer does not depend on the number of cores.
    """

    def __init__(self, problem: BoundProblem, common: Asked, seed: int, tolerance: float, maker: CellMaker) -> None:
        self._traits, self._tolerance = traits_of(problem), tolerance
        self._maker = CandidateMaker(problem, listing().common_to(self._traits) | common, seed, maker)
        self.first = next(self._in_order({}))

    def role(self, trial: Trial) -> str:
        return TUNING_ROLE

    def _polished(self, choices: list[Candidate], earlier: list[Candidate], outcomes: Outcomes) -> Candidate | None:
        """Return the next polish of the first of `choices` that is promising and has not had it, or None."""
        for candidate in choices:
            outcome = outcomes[candidate.trial.id]
            has_found_something = shortfall(outcome) < HOPELESS or headway(outcome) > 0
            is_promising = has_found_something and not meets(outcome, self._tolerance)
            if is_promising and (polished := self._maker.polished(candidate, outcome)) not in earlier:
                return polished
        return None

    def _is_enough(self, candidates: list[Candidate], outcomes: Outcomes) -> bool:
        return meets(_best(candidates, outcomes), self._tolerance)

    def _rounds(self, earlier: list[Candidate], outcomes: Outcomes) -> Iterator[Candidate]:
        """Yield the candidates of the listed rounds. The caller adds each to `earlier`."""
        for stage in listing().rounds:
            if self._traits["measured"] and not _have_ended(earlier, outcomes):
                return
            best = _best(earlier, outcomes)
            is_suspect = may_be_a_false_minimum(best) or shortfall(best) >= HOPELESS
            traits = self._traits | {"noisy": shows_noise(best), "suspect": is_suspect}
            if meets(best, self._tolerance) and "suspect" not in stage.when and self._traits["measured"]:
                return
            if not holds(stage.when, traits):
                continue
            for name, entry in stage.race.items():
                if holds(entry.when, traits):
                    yield self._maker.first_run(name, entry, best)
            if _have_ended(earlier, outcomes) and not self._is_enough(earlier, outcomes):
                listed = [candidate for candidate in _ranked(earlier, outcomes) if candidate.polish]
                if polished := self._polished(listed, earlier, outcomes):
                    yield polished

    def _growth(self, earlier: list[Candidate], outcomes: Outcomes) -> Iterator[Candidate]:
        """Yield further polishes of the leaders, after the last round, for as long as those gain."""
        while _have_ended(earlier, outcomes) and not self._is_enough(earlier, outcomes):
            leaders = _ranked(earlier, outcomes)[:_LEADERS]
            gaining = [candidate for candidate in leaders if candidate.polish or _is_gaining(candidate, outcomes)]
            if not (polished := self._polished(gaining, earlier, outcomes)):
                return
            yield polished

    def _in_order(self, outcomes: Outcomes) -> Iterator[Candidate]:
        """Yield the candidates in the order in which they count, as far as the outcomes so far decide them."""
        earlier: list[Candidate] = []
        for candidate in chain(self._rounds(earlier, outcomes), self._growth(earlier, outcomes)):
            earlier.append(candidate)
            yield candidate

    def counted(self, outcomes: Outcomes) -> list[Candidate]:
        """Return the candidates up to the first with which the best meets the tolerance, and is no false minimum."""
        candidates = []
        for candidate in self._in_order(outcomes):
            candidates.append(candidate)
            best = _best(candidates, outcomes)
            if meets(best, self._tolerance) and not may_be_a_false_minimum(best):
                break
        return candidates

    def winner(self, outcomes: Outcomes) -> Candidate | None:
        """Return the best candidate, or None. If all have failed, it is the march that was right for longest."""
        best = next(iter(_ranked(self.counted(outcomes), outcomes)), None)
        if best and shortfall(outcomes[best.trial.id]) <= max(USELESS, self._tolerance):
            return best
        return self.furthest_march(outcomes) or best

    def furthest_march(self, outcomes: Outcomes) -> Candidate | None:
        """Return the candidate that marched furthest, or None if none got any stretch of time right."""
        found = {c: headway(outcomes.get(c.trial.id, _NOTHING)) for c in self.counted(outcomes)}
        return max(found, key=found.__getitem__) if any(found.values()) else None

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        """Return the trials of the candidates that count, and have not ended."""
        trials = {candidate.trial.id: candidate.trial for candidate in self.counted(outcomes)}
        return [trial for trial_id, trial in trials.items() if trial_id not in outcomes]
