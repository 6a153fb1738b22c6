"""Follow running trials, wherever they run: show their progress, and hand their news and results to the recorder."""

import contextlib
import json
import logging
from dataclasses import dataclass, field

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import LOST, Result
from sweeps.planning.cells import Trial
from sweeps.record.folder import RUNNING_FILE
from sweeps.record.session import Session
from sweeps.tune.progress import Tracker, duration
from sweeps.worker.worker import Position, result_files

RETRIES = 3
"""How often a trial whose worker was lost is given to another."""
CRASHED = f"its process ended abruptly {RETRIES + 1} times: a crash in native code, or a call to exit."
OUT_OF_MEMORY = f"{LOST} {RETRIES + 1} times. Memory ran out: use a smaller --parallel."
_SILENT_SECONDS = 300
"""A trial reports every few seconds. One that is silent for so long is named in a warning."""
_BRIEF_SECONDS = 0.2
"""A trial that is expected to take longer is recorded as running from its start, and others from their first report."""
_log = logging.getLogger("dbpinn")


@dataclass
class Follower:
    session: Session
    catalog: Catalog
    tracker: Tracker
    _warnings_given: set[str] = field(default_factory=set)

    def warn_once(self, note: str) -> None:
        if note not in self._warnings_given:
            self._warnings_given.add(note)
            _log.warning("%s", note)

    def warn_of_silent_trials(self) -> None:
        for trial in self.tracker.silent(_SILENT_SECONDS):
            self.warn_once(
                f"{trial.label()} has made no progress for {duration(_SILENT_SECONDS)}. If it hangs, stop the "
                "sweep and add --trial-timeout."
            )

    def publish_running(self) -> None:
        """Write the running trials where `status` finds them."""
        with contextlib.suppress(OSError):
            (self.session.folder / RUNNING_FILE).write_text(json.dumps(list(self.tracker.running)))

    def started(self, trial: Trial, role: str) -> None:
        self.tracker.start(trial)
        if trial.cell.cost > _BRIEF_SECONDS:
            self.session.recorder.tell(trial, role, {})
        self.publish_running()

    def advanced(self, trial: Trial, role: str, position: Position, curves: dict[str, list[float]], done: bool) -> None:
        errors = curves.get("error")
        self.tracker.advance(trial.id, *position, errors[-1] if errors else None)
        if not done:
            self.session.recorder.tell(trial, role, curves)

    def ended(self, trial: Trial, role: str, status: str, files: dict[str, bytes] | None = None) -> None:
        """Record a trial's result: these `files`, or else those that its worker has left in storage."""
        self.session.recorder.send(trial.id, role, files)
        self.tracker.end(trial, status)
        self.publish_running()

    def lost_its_worker(self, trial: Trial) -> None:
        self.tracker.running.pop(trial.id, None)
        _log.warning("The worker of %s was lost. It goes on from its checkpoint.", trial.label())

    def failed(self, trial: Trial, role: str, message: str) -> None:
        """Record a trial that has used up its retries."""
        failure = Result(status="failed", message=message)
        self.ended(trial, role, "failed", result_files(trial, failure, self.catalog))
