"""What a hyperparameter search has proposed so far, and how each point did."""

import json
import math
from collections.abc import Mapping
from typing import Any

from dbpinn_core.scoring.result import criterion_of, score
from dbpinn_core.support.hashing import digest
from sweeps.files.sweep_file import Range, Search
from sweeps.planning.cells import Cell, Trial
from sweeps.planning.plan import CellMaker
from sweeps.record.plans import Tries
from sweeps.record.runs import Row
from sweeps.record.session import Session
from sweeps.support.errors import SweepError
from sweeps.support.storage import write_atomically

Point = dict[str, Any]


class SearchState:
    """The points proposed so far, in a journal in the study's folder. Their outcomes are in the record."""

    def __init__(self, search: Search, asked: Mapping[str, Any], maker: CellMaker, session: Session) -> None:
        self.search, self._asked, self._maker, self._session = search, asked, maker, session
        self.first = self.cell({key: v.low if isinstance(v, Range) else v[0] for key, v in search.space.items()})
        ignored = {"samples"} if search.by == "estimate" else {"samples", "by"}  # Journals of earlier releases lack it.
        name = digest([self.first.id, search.model_dump(mode="json", exclude=ignored)])
        self._journal = session.folder / "searches" / f"{name}.json"
        self.points: list[Point] = json.loads(self._journal.read_text()) if self._journal.exists() else []
        self._rungs_file = self._journal.with_suffix(".rungs.json")
        self._rungs: dict[str, dict[str, float]] = (
            json.loads(self._rungs_file.read_text()) if self._rungs_file.exists() else {}
        )
        self.rows: dict[str, Row] = {}
        self.outcomes: dict[str, tuple[str, float]] = {}

    def resume(self) -> None:
        self._session.recorder.recover({self.trial(point).id: "search" for point in self.points})
        self.refresh()

    def refresh(self) -> None:
        self._session.flush()
        rows = self.rows = {trial_id: run.row for trial_id, run in self._session.record.standing().items()}
        self.outcomes = {
            key: (row["status"], self.score(row)) for key, row in rows.items() if row["status"] != "failed"
        }

    def score(self, figures: Mapping[str, Any]) -> float:
        return float(figures.get("estimated_error", math.inf)) if self.search.by == "estimate" else score(figures)

    def criterion(self, figures: Mapping[str, Any]) -> str:
        return "estimated error" if self.search.by == "estimate" else criterion_of(figures)

    def cell(self, point: Point) -> Cell:
        return self._maker({**self._asked, **point, **({"estimate": True} if self.search.by == "estimate" else {})})

    def trial(self, point: Point) -> Trial:
        return Trial(self.cell(point), self.search.seed)

    def add(self, point: Point) -> None:
        self.points.append(point)
        write_atomically(self._journal, json.dumps(self.points).encode())

    def reach(self, rung: int, trial_id: str, value: float) -> list[float]:
        """Note a trial's score at a rung, and return those of the trials that reached it before."""
        scores = self._rungs.setdefault(str(rung), {})
        scores[trial_id] = value
        write_atomically(self._rungs_file, json.dumps(self._rungs).encode())
        return list(scores.values())[: list(scores).index(trial_id)]

    def unfinished(self) -> list[Point]:
        return list({trial.id: p for p in self.points if (trial := self.trial(p)).id not in self.outcomes}.values())

    @property
    def trials_left(self) -> int:
        return len(self.unfinished()) + max(0, self.search.samples - len(self.points))

    def tries(self) -> Tries:
        ended = [self.outcomes.get(self.trial(point).id, ("failed", math.inf)) for point in self.points]
        scores = [value if status == "finished" else None for status, value in ended]
        name = "{problem}, {method}".format(**self.first.describe())
        return Tries(name=name, recipe=self.first.settings["recipe"], points=self.points, scores=scores)

    def winner(self) -> tuple[Point, float]:
        ended = [(self.outcomes.get(self.trial(point).id, ("failed", math.inf)), point) for point in self.points]
        finished = [(value, point) for (status, value), point in ended if status == "finished"]
        if not finished:
            raise SweepError(f"no trial of the search for {self.first.label()} finished. Narrow its ranges.")
        value, point = min(finished, key=lambda pair: pair[0])
        return point, value
