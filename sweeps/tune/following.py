"""Follow running trials, wherever they run: show their progress, and hand their curves and results to the recorder."""

import contextlib
import json
import logging

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import LOST, Result
from sweeps.record.folder import RUNNING_FILE
from sweeps.record.outcome import Outcome
from sweeps.record.session import Session
from sweeps.record.stored_trial import Files
from sweeps.tune.progress import ProgressMeter, duration
from sweeps.worker.job import Job, WorkerReport
from sweeps.worker.worker import for_storage

RETRIES = 3
"""How often a trial whose worker was lost is given to another."""
CRASHED = f"its process ended abruptly {RETRIES + 1} times: a crash in native code, or a call to exit."
OUT_OF_MEMORY = f"{LOST} {RETRIES + 1} times. Memory ran out: use a smaller --parallel."
_SILENT_SECONDS = 300
"""A trial reports every few seconds. One that is silent for so long is named in a warning."""
_BRIEF_SECONDS = 0.2
"""A trial that is expected to take longer is recorded as running from its start, and others from their first report."""
_log = logging.getLogger("dbpinn")


class Follower:
    """It is told what happens to each job, and tells the user, the record and `dbpinn status`."""

    def __init__(self, session: Session, catalog: Catalog, meter: ProgressMeter) -> None:
        self.session = session
        self.catalog = catalog
        self.meter = meter
        self._warnings_given: set[str] = set()

    def started(self, job: Job) -> None:
        self.meter.start(job.trial)
        if job.trial.cell.rough_seconds > _BRIEF_SECONDS:
            self.session.recorder.queue_curves(job.trial, job.role, {})
        self._publish_running()

    def advanced(self, job: Job, report: WorkerReport) -> None:
        for warning in report.warnings:
            self.warn_once(warning)
        errors = report.curves.get("error")
        self.meter.advance(job.trial.id, report.position, errors[-1] if errors else None)
        if report.outcome is None:
            self.session.recorder.queue_curves(job.trial, job.role, report.curves)

    def ended(self, job: Job, outcome: Outcome, files: Files | None = None) -> None:
        """Record a trial's result: these `files`, or else those that its worker has left in storage."""
        self.session.recorder.queue_result(job.trial.id, job.role, files)
        self.meter.end(job.trial, outcome.status)
        self._publish_running()

    def failed(self, job: Job, message: str) -> Outcome:
        """Record a trial that no worker could bring to an end, and return its outcome."""
        stored = for_storage(job.trial, Result(status="failed", message=message), self.catalog)
        self.ended(job, stored.outcome, stored.files())
        return stored.outcome

    def lost_its_worker(self, job: Job) -> None:
        self.meter.running.pop(job.trial.id, None)
        _log.warning("The worker of %s was lost. It goes on from its checkpoint.", job.trial.label())

    def drop_running(self) -> None:
        """Forget the trials that were still running when they ceased to be wanted."""
        self.meter.drop_running()
        self._publish_running()

    def warn_once(self, warning: str) -> None:
        if warning not in self._warnings_given:
            self._warnings_given.add(warning)
            _log.warning("%s", warning)

    def warn_of_silent_trials(self) -> None:
        for trial in self.meter.silent(_SILENT_SECONDS):
            self.warn_once(
                f"{trial.label()} has made no progress for {duration(_SILENT_SECONDS)}. If it hangs, stop the "
                "sweep and add --trial-timeout."
            )

    def _publish_running(self) -> None:
        """Write the running trials where `status` finds them."""
        with contextlib.suppress(OSError):
            (self.session.folder / RUNNING_FILE).write_text(json.dumps(list(self.meter.running)))
