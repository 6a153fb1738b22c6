"""Keep the stretch of time that a march got right, and say how far it reaches."""

import math

import torch

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.timeline import Timeline
from dbpinn_core.plugins.catalog import Catalog
from sweeps.planning.cells import Trial
from sweeps.record.outcome import Outcome
from sweeps.record.row import TUNING_ROLE
from sweeps.record.session import Session
from sweeps.record.spool import Spool
from sweeps.solve.standing import reaches
from sweeps.worker.job import Job
from sweeps.worker.training_worker import TrainingWorker
from sweeps.worker.worker import Workplace

_USEFUL = 1e-2
"""The reach at this error is named beside that at the tolerance."""


def record_stretch(trial: Trial, session: Session, catalog: Catalog) -> Outcome | None:
    """Record the finished windows of a march that ran out of time, as a `stopped` run with a model."""
    spool = Spool(session.storage, trial.id)
    if trial.settings.windows == 1 or not (checkpoint := spool.latest_checkpoint()):
        return None
    worker = TrainingWorker(Job(trial), Workplace(catalog, session.storage, torch.device("cpu"), math.inf))
    stretch = worker.finished_stretch(checkpoint)
    if stretch is None or stretch[0].result.status != "stopped":
        return None
    stored, files = stretch
    session.recorder.queue_result(trial.id, TUNING_ROLE, files)
    session.flush()
    spool.save_checkpoint(checkpoint)  # Recording cleared it, and the same command must go on from there.
    return stored.outcome


def right_until(outcome: Outcome, problem: BoundProblem) -> dict[float, float]:
    """By level of the estimated error, the time up to which a march stays below it."""
    if not (shares := {level: share for level, share in reaches(outcome).items() if share}):
        return {}
    timeline = Timeline.of(problem)
    return {level: timeline.start + share * timeline.span for level, share in shares.items()}


def stretch_in_words(outcome: Outcome, problem: BoundProblem, tolerance: float) -> str:
    """The outcome must have some reach."""
    times = right_until(outcome, problem)
    levels = {max((level for level in times if level <= wanted), default=min(times)) for wanted in (tolerance, _USEFUL)}
    by_time = {times[level]: level for level in sorted(levels, reverse=True)}
    name = problem.region.time.name
    parts = [f"below {level:g} up to {name} = {time:.4g}" for time, level in reversed(by_time.items())]
    return f"its estimated error stays {', and '.join(parts)}"
