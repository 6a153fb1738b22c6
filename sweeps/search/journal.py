"""What a hyperparameter search has proposed so far, and how each point did."""

import json
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from dbpinn_core.scoring.result import criterion_of, score
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from sweeps.files.sweep_file import Range, Search
from sweeps.planning.cells import Cell, Trial
from sweeps.planning.maker import CellMaker
from sweeps.planning.request import CellRequest
from sweeps.record.plans import Tries
from sweeps.record.row import Row
from sweeps.record.session import Session
from sweeps.support.errors import SweepError
from sweeps.support.masking import masked
from sweeps.support.storage import write_atomically

Point = dict[str, Any]
_FEW_TIMES_THE_SAMPLES = 8


class SearchState:
    """The points proposed so far, in a journal in the study's folder. Their outcomes are in the record."""

    def __init__(self, search: Search, asked: CellRequest, maker: CellMaker, session: Session) -> None:
        self.search, self._asked, self._maker, self._session = search, asked, maker, session
        self.first = self.cell(search.first_point)
        ignored = {"samples"} if search.by == "estimate" else {"samples", "by"}  # Journals of earlier releases lack it.
        name = digest([self.first.id, search.model_dump(mode="json", exclude=ignored)])
        self._journal = session.folder / "searches" / f"{name}.json"
        self.points = self._distinct(self._stored_points())
        self.few_points = self._all_points_if_few()
        self.samples = min(search.samples, len(self.few_points) or search.samples)
        if self.samples < search.samples:
            logging.getLogger("dbpinn").warning(
                "Note: the search's space holds only %d different trials, so it takes no more.", self.samples
            )
        self._rungs_file = self._journal.with_suffix(".rungs.json")
        self._rungs: dict[str, dict[str, float]] = (
            json.loads(self._rungs_file.read_text()) if self._rungs_file.exists() else {}
        )
        self.rows: dict[str, Row] = {}
        self.outcomes: dict[str, tuple[str, float]] = {}

    def _stored_points(self) -> list[Point]:
        """Return the journal's points, each with the choices that its masked secrets stand for."""
        points: list[Point] = json.loads(self._journal.read_text()) if self._journal.exists() else []
        for key, choices in self.search.space.items():
            if isinstance(choices, list):
                for point in points:
                    point[key] = next((choice for choice in choices if masked(choice, key) == point[key]), point[key])
        return points

    def _distinct(self, points: Iterable[Point]) -> list[Point]:
        """The first point of each trial. Points that differ in a setting with no effect make the same one."""
        by_trial: dict[str, Point] = {}
        for point in points:
            by_trial.setdefault(self.trial(point).id, point)
        return list(by_trial.values())

    def _all_points_if_few(self) -> list[Point]:
        """Empty if the space is so large that proposals will seldom repeat."""
        choices: list[Sequence[Any]] = []
        for values in self.search.space.values():
            if not isinstance(values, Range):
                choices.append(values)
            elif isinstance(values.low, int) and isinstance(values.high, int):
                choices.append(range(values.low, values.high + 1))
            else:
                return []
        if math.prod(map(len, choices)) > _FEW_TIMES_THE_SAMPLES * self.search.samples:
            return []
        points = [dict(zip(self.search.space, chosen, strict=True)) for chosen in product(*choices)]
        return self._distinct(filter(self._is_valid, points))

    def _is_valid(self, point: Point) -> bool:
        try:
            self.cell(point)
        except InputError:
            return False
        return True

    def resume(self) -> None:
        self._session.recorder.recover({self.trial(point).id: "search" for point in self.points})
        self.refresh()

    def refresh(self) -> None:
        self._session.flush()
        rows = self.rows = self._session.record.rows()
        self.outcomes = {
            key: (row.status, self.score(row.metrics)) for key, row in rows.items() if row.status != "failed"
        }

    def score(self, figures: Mapping[str, Any]) -> float:
        return float(figures.get("estimated_error", math.inf)) if self.search.by == "estimate" else score(figures)

    def criterion(self, figures: Mapping[str, Any]) -> str:
        return "estimated error" if self.search.by == "estimate" else criterion_of(figures)

    def cell(self, point: Point) -> Cell:
        estimate = {"estimate": True} if self.search.by == "estimate" else {}
        return self._maker.cell(self._asked.with_shared(point | estimate))

    def trial(self, point: Point) -> Trial:
        return Trial(self.cell(point), self.search.seed)

    def add(self, point: Point) -> None:
        self.points.append(point)
        write_atomically(self._journal, json.dumps(masked(self.points)).encode())

    def reach(self, rung: int, trial_id: str, value: float) -> list[float]:
        """Note a trial's score at a rung, and return those of the trials that reached it before."""
        scores = self._rungs.setdefault(str(rung), {})
        scores[trial_id] = value
        write_atomically(self._rungs_file, json.dumps(self._rungs).encode())
        return list(scores.values())[: list(scores).index(trial_id)]

    def unfinished(self) -> list[Point]:
        return [point for point in self.points if self.trial(point).id not in self.outcomes]

    @property
    def trials_left(self) -> int:
        return len(self.unfinished()) + max(0, self.samples - len(self.points))

    def tries(self) -> Tries:
        ended = [self.outcomes.get(self.trial(point).id, ("failed", math.inf)) for point in self.points]
        scores = [value if status == "finished" else None for status, value in ended]
        name = "{problem}, {method}".format(**self.first.describe())
        return Tries(name=name, recipe=self.first.recipe, points=self.points, scores=scores)

    def winner(self) -> tuple[Point, float]:
        ended = [(self.outcomes.get(self.trial(point).id, ("failed", math.inf)), point) for point in self.points]
        finished = [(value, point) for (status, value), point in ended if status == "finished"]
        if not finished:
            raise SweepError(f"no trial of the search for {self.first.label()} finished. Narrow its ranges.")
        value, point = min(finished, key=lambda pair: pair[0])
        return point, value
