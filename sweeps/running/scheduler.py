"""Order the trials, follow them, hand their results to the recorder, and stop when told."""

import contextlib
import json
import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.secrets import redact
from dbpinn_core.catalog.names import Catalog
from dbpinn_core.scoring.result import Result
from sweeps.cells import Trial
from sweeps.errors import SweepError
from sweeps.record.rows import RUNNING_FILE
from sweeps.running.campaign import Campaign, Outcomes
from sweeps.running.progress import Tracker
from sweeps.running.session import Session
from sweeps.running.steering import Steering
from sweeps.running.trainable import trial_of
from sweeps.running.tuner import RETRIES, Queue, Tuner, Watcher
from sweeps.running.worker import result_files
from sweeps.signals import handled

_IDLE_SECONDS = 120
_WORTH_WATCHING = 0.2
"""A trial that is expected to take fewer seconds than this appears in the record with its first report."""
_WAVE = 2000
"""Tune keeps every trial in memory and walks them all, so a long sweep goes in waves."""
_log = logging.getLogger("dbpinn")


@dataclass
class Scheduler(Watcher):
    session: Session
    catalog: Catalog
    tracker: Tracker
    tuner: Tuner
    idle_cores: int
    """How many cores the sweep has to itself, for its last trials to share."""
    _role: Callable[[Trial], str] = lambda _: "study"
    _is_over: Callable[[], bool] = lambda: False
    _said: set[str] = field(default_factory=set)
    _halt: BaseException | None = None
    _busy_at: float = field(default_factory=time.monotonic)
    _signals: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def run_all(self, trials: Sequence[Trial], role: str = "study") -> None:
        """Long trials first, so that none is left to run alone at the end; like trials together."""
        ordered = sorted(trials, key=lambda trial: (-trial.cell.cost, trial.cell.settings["problem"], trial.seed))
        self.tuner.devices.place(ordered)
        for trial in trials:
            self.tracker.expect(1, trial)
        for start in range(0, len(ordered), _WAVE):
            wave = ordered[start : start + _WAVE]
            self.run(Queue(wave, self.tuner.devices.places, self.idle_cores), len(wave), role)

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        slots = min(self.tuner.devices.slots, self.tuner.limit or _WAVE)
        self.tracker.is_open_ended = True
        while campaign.wanted(outcomes, slots) and time.monotonic() < deadline:
            steering = Steering(campaign, outcomes, self.tuner.devices, slots, self.tracker.foresee)
            self._is_over = lambda own=steering: own.is_over or time.monotonic() > deadline  # type: ignore[misc]
            try:
                self._fit(steering, _WAVE, campaign.role, None)
            finally:
                self._is_over = lambda: False
        self.tracker.drop_running()
        self._publish_running()

    def run(self, searcher: Searcher, samples: int, role: str, pruner: TrialScheduler | None = None) -> None:
        self._fit(searcher, samples, lambda _: role, pruner)

    def _fit(
        self, searcher: Searcher, samples: int, role: Callable[[Trial], str], pruner: TrialScheduler | None
    ) -> None:
        self._role = role
        with self._signals:
            self._claim_signals()
            self.tuner.fit(searcher, samples, pruner, self)
        if self._halt:
            raise self._halt

    def _claim_signals(self) -> None:
        self._signals.enter_context(handled(self._interrupt, signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))

    def _interrupt(self, *_: object) -> None:
        """The first signal lets running trials take a checkpoint. A second does not wait."""
        if isinstance(self._halt, KeyboardInterrupt):
            raise self._halt
        self._halt = KeyboardInterrupt()

    def setup(self, *args: Any, **info: Any) -> None:
        self._claim_signals()  # Tune has just taken SIGUSR1, which Slurm sends before a time limit.

    def stop_all(self) -> bool:
        return self._halt is not None or self._is_over()

    def _publish_running(self) -> None:
        with contextlib.suppress(OSError):
            (self.session.folder / RUNNING_FILE).write_text(json.dumps(list(self.tracker.running)))

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if self.tracker.running:
            self._busy_at = time.monotonic()
        elif time.monotonic() - self._busy_at > _IDLE_SECONDS:
            self._busy_at = time.monotonic()
            _log.warning("No trial is running. Waiting for a node that is free: see `ray status`.")

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self.tracker.start(own := trial_of(trial.config))
        if own.cell.cost > _WORTH_WATCHING:
            self.session.recorder.tell(own, self._role(own), {})
        self._publish_running()

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        for note in set(result.get("notes", ())) - self._said:
            self._said.add(note)
            _log.warning("%s", note)
        if "fatal" in result:
            self._halt = self._halt or SweepError(f"{result['fatal']} Mend that, and run the same command again.")
        else:
            curves = json.loads(result["curves"])
            step, steps, seconds = result["position"]
            self.tracker.advance(trial.config["id"], step, steps, seconds, curves.get("error", [None])[-1])
            if not result["done"]:
                self.session.recorder.tell(own := trial_of(trial.config), self._role(own), curves)

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        if "status" in trial.last_result:  # Else its worker could not take part, or it was no longer wanted.
            self._end(trial, trial.last_result["status"], None)

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self.tracker.running.pop(trial.config["id"], None)
        _log.warning("The worker of %s was lost. It goes on from its checkpoint.", trial_of(trial.config).label())

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        cause = redact(str(trial.get_error() or "").strip().rpartition("\n")[2])[:300]
        message = (
            f"its worker was lost {RETRIES + 1} times. If memory ran out, use a smaller --parallel. Ray said: {cause}"
        )
        failure = Result(status="failed", message=message)
        self._end(trial, "failed", result_files(trial_of(trial.config), failure, self.catalog))

    def _end(self, trial: Any, status: str, files: dict[str, bytes] | None) -> None:
        self.session.recorder.send(trial.config["id"], self._role(trial_of(trial.config)), files)
        self.tracker.end(trial_of(trial.config), status)
        self._publish_running()
