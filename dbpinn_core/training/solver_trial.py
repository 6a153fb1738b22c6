"""A trial of someone else's solver: hand it its task, hold its clock, and score what it predicts."""

import math
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dbpinn_core.adapters.definition import DEFAULT_POINTS, define
from dbpinn_core.discretisation.points import Points
from dbpinn_core.external.base import Script
from dbpinn_core.external.files import REPORTS
from dbpinn_core.external.lookup import snapshot_of, solver_of
from dbpinn_core.external.process import SolverProcess
from dbpinn_core.external.task import Task
from dbpinn_core.external.workspace import Workspace
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.formulation.formulation import Formulation
from dbpinn_core.pde.statement.symmetries import scoring_remarks
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.answers import Answers
from dbpinn_core.scoring.curves import Curves, summary
from dbpinn_core.scoring.result import NO_PACKAGE, OWN_ENGINE, SELF_REPORTED, UNIT_SECONDS, Result, error_of
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.environment import provenance
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.tracing import Access
from dbpinn_core.training.calibration import in_seconds, unit_seconds

_OVERRUN = 1.1
"""A solver that trains until `max_seconds` still has to predict. It is ended at so many times that limit."""
_ENDS_ON_AN_IMPORT = re.compile(r"ModuleNotFoundError: No module named \S+\s*$")


def _measurements(problem: BoundProblem, settings: Settings) -> dict[str, Array]:
    """Those that a trial of dbpinn's own is shown with this seed, with the same noise."""
    if not problem.has_observations:
        return {}
    few = settings.model_copy(update={"interior_points": 2})
    tables = []
    for points in Points(problem, Formulation.as_written(problem), few).sets:
        if points.measured and not points.averaged:
            coordinates = dict(zip(problem.region.names, points.sides[0].T, strict=False))
            tables.append(coordinates | {measured.name: measured.values for measured in points.measured})
    columns = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        pieces = [table.get(name, np.full(len(table[problem.region.names[0]]), np.nan)) for table in tables]
        columns[name] = np.concatenate(pieces)
    return columns


class SolverTrial:
    def __init__(self, settings: Settings, catalog: Catalog, device: torch.device) -> None:
        self._unit_seconds = unit_seconds(device) if settings.time_units else None
        settings = in_seconds(settings, self._unit_seconds)
        self._settings, self._device = settings, device
        self._scratch = tempfile.TemporaryDirectory(prefix="dbpinn-solver-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name).resolve()
        self._problem = catalog.bound(settings) if catalog.has_problem(settings.problem) else None
        self._answers = Answers(self._problem, settings.test_points)
        task = Task(
            problem=settings.problem,
            seed=settings.seed,
            device=device.type,
            max_seconds=settings.max_seconds,
            points=self._answers.points,
            fields=self._answers.fields,
            parameters=self._problem.values if self._problem else settings.parameters,
            measurements=_measurements(self._problem, settings) if self._problem else {},
            _folder=self._folder,
            _definition=define(self._problem, settings.model_copy(update=DEFAULT_POINTS)) if self._problem else None,
        )
        solver, packed = solver_of(settings, catalog), catalog.added["solver", settings.method].packed
        self._answer = self._folder / solver._answer_file
        self._deadline = _OVERRUN * (settings.max_seconds or math.inf)
        self._packed_code = set() if isinstance(solver, Script) else catalog.files
        self.workspace = Workspace(snapshot_of(settings, catalog), self._folder)
        self.process = SolverProcess(solver, packed, task, self.workspace.folder, settings.threads or 1)

    def accesses(self) -> list[Access]:
        """Return the files that it used. A `Solver` runs its code as packed, so its source is not among them."""
        return [access for access in self.process.accesses() if access.path not in self._packed_code]

    def close(self) -> None:
        self.process.end()
        self._scratch.cleanup()

    def advance(self, seconds: float) -> Result | None:
        """Wait for so long, and return the result if there is one by then."""
        has_ended = self.process.has_ended_within(min(seconds, max(0, self._deadline - self.process.seconds)))
        if self.process.seconds > self._deadline:
            self.process.end()
            return self._scored_in_time()
        if not has_ended:
            return None
        if self.process.fault:
            return self.failure(f"{self.process.fault}.")
        if not self._answer.exists():
            return self.failure("it ended without writing {out}.")
        return self._scored(self._answer, self.process.seconds)

    def _scored_in_time(self) -> Result:
        """Score the last predictions that came before the deadline. The very last may be half written."""
        late = f"ran past max_seconds, {self._settings.max_seconds:g} s, and was ended"
        files = [file for file in (*self._reports().values(), self._answer) if file.exists()]
        for file in reversed(files):
            if (seconds := self.process.seconds_at(file)) <= self._deadline:
                result = self._scored(file, seconds)
                if result.status != "failed":
                    return result.model_copy(update={"warnings": [f"It {late}. Its last report in time was scored."]})
        return self.failure(f"it {late}, with no report in time.")

    def failure(self, cause: str) -> Result:
        """Return the result of a trial that failed for this cause. A missing package says nothing of the solver."""
        message = self._with_output(cause)
        return Result(
            status="failed", message=f"{NO_PACKAGE} {message}" if _ENDS_ON_AN_IMPORT.search(message) else message
        )

    def _with_output(self, cause: str) -> str:
        return f"solver '{self._settings.method}': {cause} {self.process.last_output()}"

    def _reports(self) -> dict[int, Path]:
        files = [file for file in (self._folder / REPORTS).iterdir() if file.suffix in (".csv", ".npz")]
        return dict(sorted((int(file.stem), file) for file in files if file.stem.isdecimal()))

    def _curves(self, seconds: float, final: Mapping[str, float]) -> Curves:
        """A report that cannot be scored is left out, as the last one may be half written."""
        points = []
        for step, file in self._reports().items():
            with suppress(InputError):
                if (time := self.process.seconds_at(file)) < seconds:
                    points.append((step, time, self._answers.metrics(file)))
        points.append((points[-1][0] + 1 if points else 0, seconds, dict(final)))
        steps, times, scores = zip(*points, strict=True)
        return {
            "step": list(steps),
            "time": list(times),
            "error": [error_of(metrics) for metrics in scores],
            "l2re": [metrics["l2re"] for metrics in scores],
        }

    def _scored(self, answer: Path, seconds: float) -> Result:
        try:
            scores = self._answers.metrics(answer)
        except InputError as error:
            return self.failure(str(error).replace(str(answer), "its answer"))
        curves = self._curves(seconds, scores)
        metrics = {"seconds": seconds} | ({} if self._problem else {SELF_REPORTED: 1.0})
        if self._unit_seconds:
            metrics[UNIT_SECONDS] = self._unit_seconds
        about: Mapping[str, Any] = {"curves": curves, "provenance": provenance(self._device) | {"engine": OWN_ENGINE}}
        if not math.isfinite(scores["l2re"]):
            message = self._with_output("its answer holds values that are not finite.")
            return Result(status="diverged", metrics=metrics, message=message, **about)
        # Its steps are its own, and say nothing beside those of another contender.
        metrics |= scores | {k: v for k, v in summary(curves, ()).items() if k.startswith("seconds_to.")}
        remarks = scoring_remarks(self._problem.written, list(self._answers.fields)) if self._problem else []
        finite = {name: value for name, value in metrics.items() if math.isfinite(value)}
        return Result(status="finished", metrics=finite, remarks=remarks, **about)
