"""A worker process that is forked from the driver. It has the driver's imports, so it starts in milliseconds."""

import contextlib
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from dataclasses import replace
from enum import Enum, auto
from multiprocessing.connection import Connection

import torch

from dbpinn_core.plugins.packing import unpack_catalog
from sweeps.record.columns import LAUNCH
from sweeps.worker.assignment import Assignment
from sweeps.worker.job import Job, WarningCollector
from sweeps.worker.kinds import worker_for
from sweeps.worker.worker import Worker, Workplace


class Order(Enum):
    """What the driver may send beside a job."""

    GO_ON = auto()
    """One of the two answers to a report of a rung."""
    DROP_THE_JOB = auto()
    """The other one."""
    EXIT = auto()
    """It may come at any time. An unfinished trial then saves a checkpoint."""


def can_fork() -> bool:
    """Return whether a fork of this process can train. It cannot beside CUDA, or on macOS."""
    return sys.platform == "linux" and not torch.cuda.is_available() and not multiprocessing.current_process().daemon


class ForkedWorker:
    """The driver's handle on a worker. `pipe` gives a `WorkerReport` at a time, or an OSError if the storage fails."""

    def __init__(self, assignment: Assignment) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(target=_serve, args=(far_end, assignment))
        self._process.start()
        far_end.close()

    @property
    def was_killed(self) -> bool:
        """Whether it ended by SIGKILL, which is what the system sends when memory runs out."""
        return self._process.exitcode == -signal.SIGKILL

    def send(self, message: Job | Order) -> None:
        with contextlib.suppress(OSError):  # If it is gone, reading the pipe says so.
            self.pipe.send(message)

    def end(self, patience: float = 0) -> None:
        """Wait at most `patience` seconds for it to exit, and then kill it."""
        self._process.join(patience)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, assignment: Assignment) -> None:
    """Run the jobs that come, until the driver says to exit. The plug-ins are fresh copies, as on any other worker."""
    warnings = WarningCollector()
    _detach_from_the_driver(warnings)
    try:
        catalog = unpack_catalog(assignment.plugins)
        provenance = {LAUNCH: assignment.launch}
        workplace = Workplace(
            catalog, assignment.storage, torch.device("cpu"), assignment.checkpoint_seconds, provenance
        )
        while (job := pipe.recv()) is not Order.EXIT:
            with contextlib.closing(worker_for(job, workplace)) as worker:
                if _run_a_job(worker, pipe, warnings) is Order.EXIT:
                    worker.checkpoint()
                    return
    except OSError as error:
        pipe.send(error)


def _run_a_job(worker: Worker, pipe: Connection, warnings: WarningCollector) -> Order:
    """Send a report for each slice until the trial ends or the driver ends it, and return the last order."""
    order = Order.GO_ON
    while order is Order.GO_ON and not worker.outcome:
        report = worker.advance()
        if pipe.poll():  # Unasked, the driver sends nothing else during a job.
            return Order.EXIT
        pipe.send(replace(report, warnings=warnings.take()))
        if report.rung:
            order = pipe.recv()
    return order


def _detach_from_the_driver(warnings: logging.Handler) -> None:
    """Silence this process, send its warnings to `warnings`, ignore Ctrl-C, and make it exit when the driver does."""
    gc.freeze()  # The driver's garbage is not ours to finalise, and walking it would copy its pages.
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (for the life of the process)
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    log = logging.getLogger("dbpinn")
    log.handlers, log.propagate = [warnings], False
    log.setLevel(logging.WARNING)
    for number in (signal.SIGINT, signal.SIGTERM):  # A terminal sends these to us too. The driver says when to stop.
        signal.signal(number, lambda *_: None)
    torch.set_num_threads(1)  # OpenMP would wait for threads that a fork does not have.
    threading.Thread(target=_exit_with_the_driver, daemon=True).start()


def _exit_with_the_driver() -> None:
    driver = multiprocessing.parent_process()
    assert driver is not None
    driver.join()
    os._exit(1)
