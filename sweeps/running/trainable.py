"""A trial as Ray Tune sees it. An actor runs one after another, and keeps its imports and compiled code."""

import logging
import math
import os
from logging.handlers import BufferingHandler
from typing import Any

import ray
import torch
from ray import tune

from cluster.secrets import redact
from dbpinn_core.plugins import unpack_catalog
from dbpinn_core.result import Result
from sweeps.cells import Cell, Trial
from sweeps.running.assignment import Assignment
from sweeps.running.search import score
from sweeps.running.worker import Worker

RUNGS = 4
"""A search looks at a trial after each quarter of its steps."""


def config_of(trial: Trial, judged: bool = False) -> dict[str, Any]:
    return {"id": trial.id, "cell": trial.cell.model_dump_json(), "seed": trial.seed, "judged": judged}


class TrialActor(tune.Trainable):
    def setup(self, config: dict[str, Any], assignment: Assignment) -> None:  # type: ignore[override]
        if assignment.home:
            os.environ["HOME"] = assignment.home
        self._assignment = assignment
        self._objection = assignment.objection()  # An autoscaler adds nodes after the driver's check.
        self._catalog = unpack_catalog([] if self._objection else assignment.plugins)
        self._notes = BufferingHandler(capacity=1000)
        logging.getLogger("dbpinn").addHandler(self._notes)
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        gpus = ray.get_gpu_ids()
        device = torch.device("cuda" if gpus and torch.cuda.is_available() else "cpu")
        place = {
            "version.ray": ray.__version__,
            "node": ray.get_runtime_context().get_node_id()[:8],
            "gpu_ids": ",".join(map(str, gpus)),
        }
        trial = Trial(Cell.model_validate_json(config["cell"]), config["seed"])
        self._worker = Worker(
            trial, self._catalog, self._assignment.storage, device, self._assignment.checkpoint_seconds, place
        )
        self._rung = 1 if config["judged"] else RUNGS
        return True

    def step(self) -> dict[str, Any]:
        if self._objection:
            return {"done": True, "fatal": f"a worker node cannot take part: {self._objection}."}
        worker, report = self._worker, {}
        pause = worker.settings.steps * self._rung / RUNGS if self._rung < RUNGS else math.inf
        try:
            worker.advance(pause)
            result: Result | None = worker.result
            if result is None and worker.step >= pause:
                result, report = worker.interim(), {"rung": self._rung}
                self._rung *= 2
        except OSError as error:
            return {"done": True, "fatal": f"a worker cannot use {self._assignment.storage}: {redact(str(error))}."}
        outcome = {"score": score(result.figures), "status": result.status} if result else {}
        notes = [record.getMessage() for record in self._notes.buffer]
        self._notes.flush()
        return {
            "done": bool(worker.result),
            "fraction": worker.step / worker.settings.steps,
            "notes": notes,
            **report,
            **outcome,
        }

    def cleanup(self) -> None:
        """Tune calls this when the sweep is interrupted."""
        if not self.config["judged"]:
            self._worker.checkpoint()
