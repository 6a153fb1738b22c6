"""Run a worker in this process."""

import math
import signal
import time
from collections.abc import Callable
from contextlib import closing

from sweeps.support.signals import handled
from sweeps.worker.worker import Worker


def run_here(worker: Worker, after_a_slice: Callable[[], object], deadline: float = math.inf) -> None:
    """Train to the end, or until a time on the monotonic clock. A trial that has not ended keeps a checkpoint.

    Ctrl-C waits for the slice to end, since a trial resumed from the middle of a step would give another result.
    A second Ctrl-C does not wait.
    """
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        if is_interrupted:
            raise KeyboardInterrupt
        is_interrupted = True

    with closing(worker), handled(interrupt, signal.SIGINT, signal.SIGTERM):
        while not worker.result and not is_interrupted and time.monotonic() < deadline:
            worker.advance()
            after_a_slice()
        worker.checkpoint()
    if is_interrupted:
        raise KeyboardInterrupt
