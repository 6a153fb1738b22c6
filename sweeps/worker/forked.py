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

from dbpinn_core.catalog.packing import unpack_catalog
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


class Report(NamedTuple):
    """What a worker sends after each slice of a trial."""

    position: Position
    curves: dict[str, list[float]]
    notes: list[str]
    result: Result | None
    """Set once the trial has ended and its result is in storage."""


def can_fork() -> bool:
    """Return whether a fork of this process can train. It cannot beside CUDA, or on macOS."""
    return sys.platform == "linux" and not torch.cuda.is_available() and not multiprocessing.current_process().daemon


class ForkedWorker:
    """The driver's side. `pipe` gives its reports, or the OSError of a storage that cannot be used."""

    def __init__(self, assignment: Assignment) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(target=_serve, args=(far_end, assignment))
        self._process.start()
        far_end.close()

    @property
    def was_killed(self) -> bool:
        """Whether it ended as a process does that the system kills for want of memory."""
        return self._process.exitcode == -signal.SIGKILL

    def send(self, job: Job | None) -> None:
        """None asks it to end its slice, take a checkpoint, and exit."""
        with contextlib.suppress(OSError):  # If it is gone, reading the pipe says so.
            self.pipe.send(job)

    def end(self, patience: float = 0) -> None:
        self._process.join(patience)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, assignment: Assignment) -> None:
    notes = BufferingHandler(capacity=1000)
    _leave_the_driver(notes)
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
                if pipe.poll():
                    worker.checkpoint()
                    return
                messages = [record.getMessage() for record in notes.buffer]
                notes.flush()
                yield Report(worker.position, worker.curves, messages, worker.result)


def _leave_the_driver(notes: logging.Handler) -> None:
    """Give up the driver's terminal, signals and threads, and end when the driver does, however it ends."""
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
