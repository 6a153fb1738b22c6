"""What a search has proposed, and how its trials did at each rung. Their results are in the record."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweeps.record import STUDY_FORMAT, migrate
from sweeps.support.masking import masked
from sweeps.support.storage import write_atomically

Point = dict[str, Any]
"""A value for each setting that a search varies."""


class Journal:
    """A file in the study, from which an interrupted search goes on. Each change is written at once.

    Attributes:
        points: In the order in which they were proposed.
    """

    def __init__(self, path: Path, space: Mapping[str, Any]) -> None:
        """`space` is the search's. Its choices tell which secret a mask in the file stands for."""
        self._path = path
        stored = migrate.journal(path) if path.exists() else {"points": [], "rungs": {}}
        self.points: list[Point] = [_unmasked(point, space) for point in stored["points"]]
        self._rungs: dict[str, dict[str, float]] = stored["rungs"]
        """By rung and trial id, the scores, in the order in which they came."""

    def add(self, point: Point) -> None:
        self.points.append(point)
        self._write()

    def reach(self, rung: int, trial_id: str, score: float) -> list[float]:
        """Note a trial's score at a rung, and return the scores of the trials that reached it before."""
        scores = self._rungs.setdefault(str(rung), {})
        scores[trial_id] = score
        self._write()
        return list(scores.values())[: list(scores).index(trial_id)]

    def _write(self) -> None:
        document = {"format": STUDY_FORMAT, "points": masked(self.points), "rungs": self._rungs}
        write_atomically(self._path, json.dumps(document).encode())


def _unmasked(point: Point, space: Mapping[str, Any]) -> Point:
    """Return a stored point with the choices that its masked secrets stand for."""
    unmasked = dict(point)
    for key, choices in space.items():
        if isinstance(choices, list):
            unmasked[key] = next((choice for choice in choices if masked(choice, key) == point[key]), point[key])
    return unmasked
