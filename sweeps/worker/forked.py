"""A worker process that is forked from the driver. It has the driver's imports, so it starts in milliseconds."""

import contextlib
import gc
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection
from typing import NamedTuple

import torch

from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.scoring.result import Result
from sweeps.planning.cells import Trial
from sweeps.worker.assignment import Assignment
from sweeps.worker.solver_worker import worker_for
from sweeps.worker.worker import Position


class Job(NamedTuple):
    trial: Trial
    role: str
    cores: int
    pictured: bool
    """Whether to store pictures of its solution."""


class Report(NamedTuple):
    """What a worker sends after each slice of a trial, which is a few seconds of training."""

    position: Position
    curves: dict[str, list[float]]
    notes: list[str]
    """The warnings that were logged since the last report."""
    result: Result | None
    """Set once the trial has ended and its result is in storage."""


def can_fork() -> bool:
    """Return whether a fork of this process can train. It cannot beside CUDA, or on macOS."""
    return sys.platform == "linux" and not torch.cuda.is_available() and not multiprocessing.current_process().daemon


class ForkedWorker:
    """The driver's handle on a worker. `pipe` gives a `Report` at a time, or an OSError if the storage fails."""

    def __init__(self, assignment: Assignment) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(target=_serve, args=(far_end, assignment))
        self._process.start()
        far_end.close()

    @property
    def was_killed(self) -> bool:
        """Whether it ended by SIGKILL, which is what the system sends when memory runs out."""
        return self._process.exitcode == -signal.SIGKILL

    def send(self, job: Job | None) -> None:
        """Send it a job, or None to make it take a checkpoint and exit."""
        with contextlib.suppress(OSError):  # If it is gone, reading the pipe says so.
            self.pipe.send(job)

    def end(self, patience: float = 0) -> None:
        """Wait at most `patience` seconds for it to exit, and then kill it."""
        self._process.join(patience)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, assignment: Assignment) -> None:
    notes = BufferingHandler(capacity=1000)
    _detach_from_the_driver(notes)
    try:
        for report in _reports(pipe, assignment, notes):
            pipe.send(report)
    except OSError as error:
        pipe.send(error)


def _reports(pipe: Connection, assignment: Assignment, notes: BufferingHandler) -> Iterator[Report]:
    """Run the jobs that come, until the driver asks to stop. The plug-ins are fresh copies, as on any other worker."""
    catalog, device = unpack_catalog(assignment.plugins), torch.device("cpu")
    storage, interval, provenance = assignment.storage, assignment.checkpoint_seconds, {"launch": assignment.launch}
    while job := pipe.recv():
        worker = worker_for(job.trial, catalog, storage, device, interval, provenance, job.cores, job.pictured)
        with contextlib.closing(worker):
            while not worker.result:
                worker.advance()
                if pipe.poll():  # During a job, the driver sends only the request to stop.
                    worker.checkpoint()
                    return
                messages = [record.getMessage() for record in notes.buffer]
                notes.flush()
                yield Report(worker.position, worker.curves, messages, worker.result)


def _detach_from_the_driver(notes: logging.Handler) -> None:
    """Silence this process, send its warnings to `notes`, ignore Ctrl-C, and make it exit when the driver does."""
    gc.freeze()  # The driver's garbage is not ours to finalise, and walking it would copy its pages.
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (for the life of the process)
    for descriptor in (1, 2):
        os.dup2(sys.stdout.fileno(), descriptor)
    log = logging.getLogger("dbpinn")
    log.handlers, log.propagate = [notes], False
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
