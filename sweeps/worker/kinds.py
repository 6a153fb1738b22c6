"""The worker for each kind of trial."""

from sweeps.planning.kinds.choice import kind_of_trial
from sweeps.planning.kinds.solver import OutsideSolver
from sweeps.planning.kinds.training import BuiltInTraining
from sweeps.worker.job import Job
from sweeps.worker.solver_worker import SolverWorker
from sweeps.worker.training_worker import TrainingWorker
from sweeps.worker.worker import Worker, Workplace

_WORKERS: dict[type, type[Worker]] = {BuiltInTraining: TrainingWorker, OutsideSolver: SolverWorker}


def worker_for(job: Job, workplace: Workplace) -> Worker:
    """Return a worker for the job. It has not started yet."""
    return _WORKERS[kind_of_trial(job.trial.settings)](job, workplace)
