"""The search for one cell's best settings: Optuna proposes, and successive halving stops the laggards."""

import logging
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dbpinn_core.scoring.result import criterion_of, score
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from sweeps.files.sweep_file import Range, Search
from sweeps.planning.cells import Cell, Trial
from sweeps.planning.maker import CellMaker
from sweeps.planning.request import CellRequest
from sweeps.record.outcome import Outcome
from sweeps.record.plans import TriedConfigurations
from sweeps.record.row import TUNING_ROLE
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.search.journal import Journal, Point
from sweeps.support.errors import SweepError
from sweeps.worker.job import Rung

if TYPE_CHECKING:
    from sweeps.search.proposals import Proposer

_SMALL_SPACE = 8
"""In a space of no more than so many times `samples` points, proposals would often repeat."""
_log = logging.getLogger("dbpinn")


@dataclass(frozen=True)
class Sample:
    """A point of the space, and the trial that tries it."""

    point: Point
    trial: Trial


@dataclass(frozen=True)
class Winner:
    """The best sample of a search."""

    point: Point
    cell: Cell
    score: float
    criterion: str
    """In words, what the score is."""


class SearchCampaign(Campaign):
    """It knows trials by their ids, so it never trains a point twice, and it goes on from its journal.

    Attributes:
        first: The cell of the space's first point. Searches that share it are the same.
    """

    def __init__(self, search: Search, request: CellRequest, maker: CellMaker, study: Path) -> None:
        self.has_rungs = search.early_stopping
        self._search = search
        self._request = request
        self._maker = maker
        self.first = self._sample(search.first_point).trial.cell
        self._journal = Journal(study / "searches" / f"{self._name()}.json", search.space)
        self._samples = self._distinct(self._journal.points)
        """By trial id, in the order in which they were proposed."""
        self._told: set[str] = set()
        """The trials whose scores the proposer has."""
        self._small_space = self._all_points_if_few()
        self._budget = min(search.samples, len(self._small_space) or search.samples)
        if self._budget < search.samples:
            _log.warning("Note: the search's space holds only %d different trials, so it takes no more.", self._budget)

    def wanted(self, outcomes: Outcomes, slots: int) -> list[Trial]:
        """A point is proposed only when a slot is free for it, so that the latest results have a say in it."""
        waiting = [sample.trial for trial_id, sample in self._samples.items() if trial_id not in outcomes]
        while len(waiting) < slots and len(self._samples) < self._budget:
            sample = self._new_sample(outcomes)
            if sample is None:
                _log.warning("Note: the search found only %d different trials.", len(self._samples))
                self._budget = len(self._samples)
                break
            self._journal.add(sample.point)
            self._samples[sample.trial.id] = sample
            if sample.trial.id not in outcomes:  # Else another sweep of the study has run it.
                waiting.append(sample.trial)
        return waiting

    def role(self, trial: Trial) -> str:
        return TUNING_ROLE

    def stops(self, trial: Trial, rung: Rung) -> bool:
        """ASHA: a trial stops if it is worse than the median of those that reached this rung before it."""
        own = self._score(rung.outcome)
        earlier = self._journal.reach(rung.quarters, trial.id, own)
        return bool(earlier) and own > statistics.median(earlier)

    def trials_left(self, outcomes: Outcomes) -> int:
        ended = sum(trial_id in outcomes for trial_id in self._samples)
        return max(self._budget, len(self._samples)) - ended

    def winner(self, outcomes: Outcomes) -> Winner:
        """Return the finished sample with the lowest score."""
        scores = {trial_id: value for trial_id, value in self._final_scores(outcomes).items() if value is not None}
        if not scores:
            raise SweepError(f"no trial of the search for {self.first.label()} finished. Narrow its ranges.")
        best = min(scores, key=lambda trial_id: scores[trial_id])
        criterion = "estimated error" if self._search.by == "estimate" else criterion_of(outcomes[best].metrics)
        return Winner(self._samples[best].point, self._samples[best].trial.cell, scores[best], criterion)

    def tries(self, outcomes: Outcomes) -> TriedConfigurations:
        """Return all its points with their scores, for the study's plan."""
        return TriedConfigurations(
            name=f"{self.first.problem}, {self.first.method}",
            recipe=self.first.recipe,
            points=[sample.point for sample in self._samples.values()],
            scores=list(self._final_scores(outcomes).values()),
        )

    def _name(self) -> str:
        """Return the name of its journal, which a search with more samples shares. A default `by` is left out."""
        left_out = {"samples"} if self._search.by == "estimate" else {"samples", "by"}
        return digest([self.first.id, self._search.model_dump(mode="json", exclude=left_out)])

    def _sample(self, point: Point) -> Sample:
        estimate = {"estimate": True} if self._search.by == "estimate" else {}
        cell = self._maker.cell(self._request.with_shared(point | estimate))
        return Sample(point, Trial(cell, self._search.seed))

    def _distinct(self, points: Iterable[Point]) -> dict[str, Sample]:
        """Return the first sample of each trial, by its id. Points that differ in an ignored setting share one."""
        samples: dict[str, Sample] = {}
        for point in points:
            sample = self._sample(point)
            samples.setdefault(sample.trial.id, sample)
        return samples

    def _all_points_if_few(self) -> list[Point]:
        """Return a point for each trial of a small space, and none for a large one."""
        axes: list[Sequence[Any]] = []
        for values in self._search.space.values():
            if not isinstance(values, Range):
                axes.append(values)
            elif isinstance(values.low, int) and isinstance(values.high, int):
                axes.append(range(values.low, values.high + 1))
            else:
                return []
        if math.prod(len(axis) for axis in axes) > _SMALL_SPACE * self._search.samples:
            return []
        points = [dict(zip(self._search.space, values, strict=True)) for values in product(*axes)]
        return [sample.point for sample in self._distinct(filter(self._is_valid, points)).values()]

    def _is_valid(self, point: Point) -> bool:
        try:
            self._sample(point)
        except InputError:
            return False
        return True

    def _score(self, outcome: Outcome) -> float:
        if self._search.by == "estimate":
            return outcome.metrics.get("estimated_error", math.inf)
        return score(outcome.metrics)

    def _final_scores(self, outcomes: Outcomes) -> dict[str, float | None]:
        """Return each sample's score by its trial's id, or None if that has not finished."""
        scores = {}
        for trial_id in self._samples:
            outcome = outcomes.get(trial_id)
            scores[trial_id] = self._score(outcome) if outcome and outcome.is_finished else None
        return scores

    @cached_property
    def _proposer(self) -> "Proposer":
        from sweeps.search.proposals import Proposer  # noqa: PLC0415 (most commands need no Optuna)

        return Proposer(self._search.space, seed=(self._search.seed + len(self._samples)) % 2**32)

    def _new_sample(self, outcomes: Outcomes) -> Sample | None:
        """Return Optuna's choice or, if it keeps to trials that the search has had, another. None if none is found."""
        for trial_id, sample in self._samples.items():
            if trial_id in outcomes and trial_id not in self._told:
                outcome = outcomes[trial_id]  # One that was stopped or broke down ranks below every finished one.
                self._proposer.tell(sample.point, self._score(outcome) if outcome.is_finished else math.inf)
                self._told.add(trial_id)
        for point in chain(self._proposer.promising_points(), self._small_space or self._proposer.random_points()):
            try:
                sample = self._sample(point)
            except InputError as error:
                raise SweepError(f"the search proposed settings that do not go together: {error}") from None
            if sample.trial.id not in self._samples:
                return sample
        return None
