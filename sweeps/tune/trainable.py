"""A trial as Ray Tune sees it. An actor runs one after another, and keeps its imports and compiled code."""

import faulthandler
import json
import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import TYPE_CHECKING, Any

import ray
from ray import tune

from cluster.secrets import redact
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import Result
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.garbage import lasting_imports
from sweeps.planning.cells import Cell, Trial
from sweeps.worker.assignment import Assignment

if TYPE_CHECKING:
    from sweeps.worker.worker import Worker

_GRACE_SECONDS = 10
"""Past its time-out, a trial gets so long to end its slice and keep a checkpoint."""
_SET_UP_SECONDS = 900
"""Setting a trial up may take so long beside its time-out. On a GPU, torch compiles for minutes."""
RUNGS = 4
"""A search looks at a trial after each quarter of its steps."""


def config_of(trial: Trial, judged: bool = False, cores: int = 1, pictured: bool = False) -> dict[str, Any]:
    cell = trial.cell
    with_secrets = cell.json_with_secrets()
    named = {"id": trial.id, "context": cell.context, "cell": with_secrets, "seed": trial.seed}
    return named | {"judged": judged, "cores": cores, "pictured": pictured}


def trial_of(config: dict[str, Any]) -> Trial:
    return Trial(Cell.model_validate_json(config["cell"]), config["seed"])


@contextmanager
def _ending_the_process_after(seconds: float) -> Iterator[None]:
    """For what hangs. This watchdog needs no help from Python."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


class TrialActor(tune.Trainable):
    def setup(self, config: dict[str, Any], assignment: Assignment) -> None:  # type: ignore[override]
        if assignment.home:
            os.environ["HOME"] = assignment.home
        self._assignment = assignment
        self._objection = assignment.objection()  # An autoscaler adds nodes after the driver's check.
        self._catalog: Catalog | None = None
        self._worker: Worker | None = None
        self._poisoned = False
        self._notes = BufferingHandler(capacity=1000)
        logging.getLogger("dbpinn").addHandler(self._notes)
        self.reset_config(config)

    def reset_config(self, config: dict[str, Any]) -> bool:
        self._poisoned = self._poisoned or bool(self._worker and self._worker.poisoned)
        if self._worker:
            self._worker.close()
        self._worker = None
        self._began: float | None = None
        self._rung = 1 if config["judged"] and trial_of(config).settings.steps else RUNGS
        return True

    def _start(self) -> "Worker":
        """torch loads here and not with the actor. Tune gives a starting actor's trial to any actor that falls
        free and drops the first, so beside short trials an actor that is slow to start would never get to work.
        """
        with lasting_imports():
            from dbpinn_core.plugins.packing import unpack_catalog  # noqa: PLC0415
            from dbpinn_core.support.environment import worker_device  # noqa: PLC0415
            from sweeps.worker.solver_worker import worker_for  # noqa: PLC0415

        assignment, gpus = self._assignment, ray.get_gpu_ids()
        self._catalog = self._catalog or unpack_catalog(assignment.plugins)
        device = worker_device(has_gpu=bool(gpus))
        place = {"node": ray.get_runtime_context().get_node_id()[:8], "gpu_ids": ",".join(map(str, gpus))}
        place |= {"version.ray": ray.__version__, "launch": assignment.launch}
        trial = trial_of(self.config)
        return worker_for(
            trial,
            self._catalog,
            assignment.storage,
            device,
            assignment.checkpoint_seconds,
            place,
            self.config["cores"],
            self.config["pictured"],
        )

    def _fault(self, text: str) -> dict[str, Any]:
        """The trial is not to blame. The driver is told, and then this process ends, so that another takes it up."""
        self._poisoned = True
        return {"done": False, "fault": text, "node": ray.get_runtime_context().get_node_id()}

    def _advance(self, worker: "Worker", pause: float) -> None:
        timeout, storage = self._assignment.timeout, self._assignment.storage
        if timeout is None:
            worker.advance(pause)
            return
        has_hung = self._began is None and storage.read(self._assignment.timed_out_key(self.config["id"])) is not None
        if self._began is None and not has_hung:
            with _ending_the_process_after(timeout + _SET_UP_SECONDS):
                worker.advance(until_step=0)
            if worker.result:
                return
        self._began = self._began or time.monotonic()
        left = self._began + timeout - time.monotonic()
        if has_hung or left <= 0:
            worker.fail(f"it timed out after {timeout:g} s. Raise --trial-timeout, or find where it hangs.")
            return
        with _ending_the_process_after(left + _GRACE_SECONDS):
            worker.advance(pause)

    def step(self) -> dict[str, Any]:
        if self._poisoned:  # As after a CUDA error, when every later call in this process fails.
            os._exit(1)
        if self._objection:
            return self._fault(f"a worker node cannot take part: {self._objection}.")
        try:
            self._worker = self._worker or self._start()
        except InputError as error:
            return self._fault(f"a worker node cannot take part: {error}")
        worker, report = self._worker, {}
        pause = worker.settings.steps * self._rung / RUNGS if self._rung < RUNGS else math.inf
        try:
            self._advance(worker, pause)
            result: Result | None = worker.result
            if result is None and worker.step >= pause:
                result, report = worker.interim(), {"rung": self._rung}
                self._rung *= 2
        except OSError as error:
            return self._fault(f"a worker cannot use {self._assignment.storage}: {redact(str(error))}.")
        outcome = {"status": result.status, "figures": json.dumps(result.metrics)} if result else {}
        notes = [record.getMessage() for record in self._notes.buffer]
        self._notes.flush()
        return {
            "done": bool(worker.result),
            "position": tuple(worker.position),
            "curves": json.dumps(worker.curves),  # As text, since Tune flattens and copies whatever it can.
            "notes": notes,
            **report,
            **outcome,
        }

    def cleanup(self) -> None:
        """Tune calls this when the sweep is interrupted."""
        if self._worker and not self.config["judged"]:
            self._worker.checkpoint()
        if self._worker:
            self._worker.close()
