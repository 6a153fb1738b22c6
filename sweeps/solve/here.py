"""Train a solve's first candidate in this process. It often suffices, and ends before Ray would have started."""

import torch

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.threads import usable_cpus
from sweeps.placement.placement import Placement
from sweeps.planning.cells import Trial
from sweeps.record.outcome import DONE
from sweeps.record.session import Session
from sweeps.support.errors import SweepError
from sweeps.tune.progress import Tracker
from sweeps.worker.here import run_here
from sweeps.worker.worker import Worker


def train_here(
    trial: Trial, session: Session, catalog: Catalog, placement: Placement, tracker: Tracker, deadline: float
) -> None:
    """Its result is in the record afterwards, unless time ran out. Then it keeps a checkpoint."""
    recorder, cores = session.recorder, placement.parallel or usable_cpus()
    if recorder.status(trial.id) in DONE or recorder.recover({trial.id: "search"}):
        session.flush()
        return
    worker = Worker(
        trial, catalog, session.storage, torch.device("cpu"), placement.checkpoint_seconds, {}, cores, False
    )
    tracker.is_open_ended = True
    tracker.foresee(1)
    tracker.start(trial)
    recorder.tell(trial, "search", {})

    def report() -> None:
        recorder.tell(trial, "search", worker.curves)
        tracker.advance(trial.id, *worker.position, worker.curves.get("error", [None])[-1])

    try:
        run_here(worker, report, deadline)
    except OSError as fault:
        raise SweepError(f"cannot write to {session.storage}: {fault}.") from None
    if worker.result:
        recorder.send(trial.id, "search")
        tracker.end(trial, worker.result.status)
        session.flush()
    else:
        tracker.drop_running()
