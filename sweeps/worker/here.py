"""Run a trial in this process."""

import math
import signal
import time
from collections.abc import Callable
from contextlib import closing

from sweeps.record.outcome import Outcome
from sweeps.support.errors import SweepError
from sweeps.support.signals import handled
from sweeps.worker.job import Job, WorkerReport
from sweeps.worker.kinds import worker_for
from sweeps.worker.worker import Workplace


def run_here(
    job: Job, workplace: Workplace, hear: Callable[[WorkerReport], object] | None = None, deadline: float = math.inf
) -> Outcome | None:
    """Run a job to its end, and return its outcome. Its result is then in storage.

    Ctrl-C waits for the slice to end, since a trial resumed from the middle of a step would give another result.
    A second Ctrl-C does not wait.

    Args:
        job: What to run.
        workplace: What to run it with.
        hear: Told the report of each slice.
        deadline: On the monotonic clock. A trial that has not ended by then keeps a checkpoint, and gives None.
    """
    is_interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal is_interrupted
        if is_interrupted:
            raise KeyboardInterrupt
        is_interrupted = True

    with closing(worker_for(job, workplace)) as worker, handled(interrupt, signal.SIGINT, signal.SIGTERM):
        while not worker.outcome and not is_interrupted and time.monotonic() < deadline:
            try:
                report = worker.advance()
            except OSError as error:
                raise SweepError(f"cannot write to {workplace.storage}: {error}.") from None
            if hear:
                hear(report)
        worker.checkpoint()
    if is_interrupted:
        raise KeyboardInterrupt
    return worker.outcome
