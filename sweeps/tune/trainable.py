"""A Ray actor that runs one job after another, and keeps its imports and compiled code between them."""

import faulthandler
import logging
import os
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import ray
from ray import tune

from cluster.secrets import redact
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.garbage import lasting_imports
from sweeps.worker.assignment import Assignment
from sweeps.worker.job import Job, WarningCollector, WorkerReport

if TYPE_CHECKING:
    from sweeps.worker.worker import Worker, Workplace

_GRACE_SECONDS = 10
"""Past its time-out, a trial gets so long to end its slice and keep a checkpoint."""
_SET_UP_SECONDS = 900
"""Setting a trial up may take so long beside its time-out. On a GPU, torch compiles for minutes."""


@dataclass(frozen=True)
class NodeFault:
    """What an actor answers in place of a report if its node is to blame, and not the trial."""

    message: str
    node: str


def config_of(job: Job) -> dict[str, Any]:
    """Return a job as Tune's config of a trial."""
    return {"job": job}


def job_of(config: dict[str, Any]) -> Job:
    """Return the job in Tune's config of a trial."""
    job: Job = config["job"]
    return job


def answer_in(result: dict[str, Any]) -> WorkerReport | NodeFault:
    """Return the actor's answer in Tune's result of a step. It is pickled, or Tune would copy each of its numbers."""
    answer: WorkerReport | NodeFault = pickle.loads(result["answer"])
    return answer


class TrialActor(tune.Trainable):
    """Tune calls `setup` once, `step` for each slice of a trial, `reset_config` between jobs, and `cleanup` last."""

    def setup(self, config: dict[str, Any], assignment: Assignment) -> None:  # type: ignore[override]
        if assignment.home:
            os.environ["HOME"] = assignment.home
        self._assignment = assignment
        self._objection = assignment.objection()  # An autoscaler adds nodes after the driver's check.
        self._worker: Worker | None = None
        self._deadline: float | None = None
        """When the trial times out, on the monotonic clock. None until its clock has started."""
        self._must_exit = False
        self._warnings = WarningCollector()
        logging.getLogger("dbpinn").addHandler(self._warnings)

    def reset_config(self, config: dict[str, Any]) -> bool:
        """Let go of the last job. Returns True, which tells Tune that this actor takes the new one."""
        if self._worker:
            self._must_exit = self._must_exit or self._worker.is_poisoned
            self._worker.close()
        self._worker = None
        self._deadline = None
        return True

    def step(self) -> dict[str, Any]:
        """Run the job for a slice, and return Tune's result, which `answer_in` reads."""
        if self._must_exit:  # Tune then gives the job to a new actor.
            os._exit(1)
        answer = self._answer()
        self._must_exit = isinstance(answer, NodeFault)
        return {"answer": pickle.dumps(answer)}

    def cleanup(self) -> None:
        """Save an unfinished trial, as when the sweep is interrupted."""
        if self._worker:
            self._worker.checkpoint()
            self._worker.close()

    def _answer(self) -> WorkerReport | NodeFault:
        node = ray.get_runtime_context().get_node_id()
        if self._objection:
            return NodeFault(f"a worker node cannot take part: {self._objection}.", node)
        try:
            worker = self._worker = self._worker or self._new_worker()
        except InputError as error:
            return NodeFault(f"a worker node cannot take part: {error}", node)
        timeout = self._assignment.timeout
        try:
            report = worker.advance() if timeout is None else self._advance_in_time(worker, timeout)
        except OSError as error:
            return NodeFault(f"a worker cannot use {self._assignment.storage}: {redact(str(error))}.", node)
        return replace(report, warnings=self._warnings.take())

    def _new_worker(self) -> "Worker":
        """Return a worker for the job.

        torch loads here and not with the actor. Tune gives a starting actor's trial to any actor that falls free, and
        drops the first. So beside short trials, an actor that is slow to start would never get to work.
        """
        with lasting_imports():
            from sweeps.worker.kinds import worker_for  # noqa: PLC0415

        return worker_for(job_of(self.config), self._workplace)

    @cached_property
    def _workplace(self) -> "Workplace":
        from dbpinn_core.plugins.packing import unpack_catalog  # noqa: PLC0415
        from dbpinn_core.support.environment import worker_device  # noqa: PLC0415
        from sweeps.worker.worker import Workplace  # noqa: PLC0415

        assignment = self._assignment
        gpus = ray.get_gpu_ids()
        return Workplace(
            catalog=unpack_catalog(assignment.plugins),
            storage=assignment.storage,
            device=worker_device(has_gpu=bool(gpus)),
            checkpoint_seconds=assignment.checkpoint_seconds,
            provenance={
                "node": ray.get_runtime_context().get_node_id()[:8],
                "gpu_ids": ",".join(str(gpu) for gpu in gpus),
                "version.ray": ray.__version__,
                "launch": assignment.launch,
            },
        )

    def _advance_in_time(self, worker: "Worker", timeout: float) -> WorkerReport:
        """Run the job for a slice, or fail it if its time is up, and return its report."""
        if self._deadline is None:
            self._deadline = self._start_the_clock(worker, timeout)
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0 and not worker.outcome:
            worker.fail(f"it timed out after {timeout:g} s. Raise --trial-timeout, or find where it hangs.")
        if worker.outcome:
            return worker.report()
        with _ending_the_process_after(seconds_left + _GRACE_SECONDS):
            return worker.advance()

    def _start_the_clock(self, worker: "Worker", timeout: float) -> float:
        """Set the trial up, and return its deadline. That has passed for a trial that hung on another actor."""
        if self._assignment.has_timed_out(job_of(self.config).trial.id):
            return time.monotonic()
        with _ending_the_process_after(timeout + _SET_UP_SECONDS):
            worker.set_up()
        return time.monotonic() + timeout


@contextmanager
def _ending_the_process_after(seconds: float) -> Iterator[None]:
    """End this process if the body hangs. This watchdog needs no help from Python."""
    faulthandler.dump_traceback_later(seconds, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
