"""A worker for someone else's solver. It has no checkpoints: a trial that is interrupted starts again."""

import math
from typing import Any

from cluster.secrets import redact
from dbpinn_core.scoring.result import Result
from dbpinn_core.support.errors import at_users_line
from dbpinn_core.training.solver_trial import SolverTrial
from sweeps.planning.cells import Trial
from sweeps.worker.worker import SLICE_SECONDS, Worker, result_files


class SolverWorker(Worker):
    _running: SolverTrial | None = None

    @property
    def seconds(self) -> float:
        return self._running.process.seconds if self._running else 0.0

    def advance(self, until_step: float = math.inf) -> None:
        try:
            self._running = self._running or SolverTrial(self.settings, self._catalog, self._device)
            result = self._running.advance(SLICE_SECONDS if until_step else 0)
        except Exception as error:
            self.fail(at_users_line(error, self._catalog.files))
            return
        if result:
            self._end_with(result)

    def fail(self, message: str) -> None:
        self._end_with(self._running.failure(message) if self._running else Result(status="failed", message=message))

    def _end_with(self, result: Result) -> None:
        self.close()
        update = {"message": redact(result.message), "provenance": result.provenance | self._provenance}
        result = result.model_copy(update=update | {"warnings": [*self._doubts(), *result.warnings]})
        self._spool.save_result(result_files(self._trial, result, self._catalog))
        self.result = result

    def close(self) -> None:
        if self._running:
            self._running.close()
            self._running = None


def worker_for(trial: Trial, *arguments: Any) -> Worker:
    """The other arguments are those of `Worker`."""
    return (SolverWorker if trial.settings.solver else Worker)(trial, *arguments)
