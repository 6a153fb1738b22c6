"""Order the trials, follow them, hand their results to the recorder, and stop when told."""

import contextlib
import json
import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.resources import fence_off
from cluster.secrets import redact
from dbpinn_core.catalog.names import Catalog
from dbpinn_core.scoring.result import LOST, Result
from dbpinn_core.support.errors import InputError
from sweeps.planning.cells import Trial, in_running_order
from sweeps.record.rows import RUNNING_FILE
from sweeps.record.session import Session
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.search.journal import SearchState
from sweeps.search.outcome import Outcome
from sweeps.support.errors import SweepError
from sweeps.support.signals import handled
from sweeps.tune.campaign_searcher import CampaignSearcher
from sweeps.tune.progress import Tracker, duration
from sweeps.tune.trainable import trial_of
from sweeps.tune.tuner import RETRIES, Queue, Tuner, Watcher
from sweeps.worker.worker import result_files

_IDLE_SECONDS = 120
_SILENT_SECONDS = 300
"""A trial reports every few seconds. One that is silent for so long is named in a warning."""
_FAULTS_IN_A_ROW = 3
"""So many faults of workers, with no progress between them and no other node to turn to, end the sweep."""
_WORTH_WATCHING = 0.2
"""A trial that is expected to take fewer seconds than this appears in the record with its first report."""
_WAVE = 2000
"""Tune keeps every trial in memory and walks them all, so a long sweep goes in waves."""
_log = logging.getLogger("dbpinn")


def _has_ended(searcher: CampaignSearcher, deadline: float) -> bool:
    return searcher.is_over or time.monotonic() > deadline


def _failure_message(error: str) -> str:
    """Return why a trial has used up its retries. Only a process that dies on a sound node is the trial's own fault."""
    said = "Ray said: " + redact(error.strip().rpartition("\n")[2])[:300]
    if "OutOfMemory" in error:
        return f"{LOST} {RETRIES + 1} times. Memory ran out: use a smaller --parallel. {said}"
    if "worker process has died" in error:
        return f"its process ended abruptly {RETRIES + 1} times: a crash in native code, or a call to exit. {said}"
    return f"{LOST} {RETRIES + 1} times. {said}"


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
    _outcomes: Outcomes = field(default_factory=dict)
    _said: set[str] = field(default_factory=set)
    _halt: BaseException | None = None
    _faults: int = 0
    _fences: dict[str, list[Any]] = field(default_factory=dict)
    _busy_at: float = field(default_factory=time.monotonic)
    _signals: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def run_all(self, trials: Sequence[Trial], role: str = "study") -> None:
        ordered = in_running_order(trials)
        self.tuner.devices.place(ordered)
        for trial in trials:
            self.tracker.expect(1, trial)
        for start in range(0, len(ordered), _WAVE):
            wave = ordered[start : start + _WAVE]
            self.run(Queue(wave, self.tuner.devices.places, self.idle_cores), len(wave), role)

    def steer(self, campaign: Campaign, outcomes: Outcomes, deadline: float) -> None:
        slots = min(self.tuner.devices.slots, self.tuner.limit or _WAVE)
        self.tracker.is_open_ended = True
        self._outcomes = outcomes
        while campaign.wanted(outcomes, slots) and time.monotonic() < deadline:
            searcher = CampaignSearcher(campaign, outcomes, self.tuner.devices, slots, self.tracker.foresee)
            self._is_over = partial(_has_ended, searcher, deadline)
            try:
                self._fit(searcher, _WAVE, campaign.role, None)
            finally:
                self._is_over = lambda: False
        self.tracker.drop_running()
        self._publish_running()

    def search(self, state: SearchState) -> None:
        """Optuna proposes, and successive halving stops the laggards."""
        from sweeps.tune.optuna_searcher import Halving, OptunaSearcher  # noqa: PLC0415 (most sweeps need no Optuna)

        first, left = Trial(state.first, state.search.seed), state.trials_left
        self.tuner.devices.place([first] * left)
        self.tracker.expect(left, first)
        pruner = Halving(state) if state.search.early_stopping else None
        try:
            self.run(OptunaSearcher(state, self.tracker), left, "search", pruner)
        except InputError as error:
            raise SweepError(f"the search proposed settings that do not go together: {error}") from None

    def run(self, searcher: Searcher, samples: int, role: str, pruner: TrialScheduler | None = None) -> None:
        self._fit(searcher, samples, lambda _: role, pruner)

    def _fit(
        self, searcher: Searcher, samples: int, role: Callable[[Trial], str], pruner: TrialScheduler | None
    ) -> None:
        self._role = role
        self._busy_at = time.monotonic()  # Timing the devices was no waiting.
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

    def _say(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            _log.warning("%s", note)

    def _on_fault(self, fault: str, node: str) -> None:
        """The trial goes to another worker. A node that is at fault twice gets no more, while there are others."""
        self._faults += 1
        self._say(f"Warning: {fault} Its trial is given to another worker.")
        if node in self._fences and not self._fences[node]:
            self._fences[node] = fence_off(node, {other for other, actors in self._fences.items() if actors})
        if not self._fences.setdefault(node, []) and self._faults >= _FAULTS_IN_A_ROW:
            self._halt = self._halt or SweepError(f"{fault} Mend that, and run the same command again.")

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if self.tracker.running:
            self._busy_at = time.monotonic()
            for trial in self.tracker.silent(_SILENT_SECONDS):
                self._say(
                    f"{trial.label()} has made no progress for {duration(_SILENT_SECONDS)}. If it hangs, stop the "
                    "sweep and add --trial-timeout."
                )
        elif time.monotonic() - self._busy_at > _IDLE_SECONDS:
            self._busy_at = time.monotonic()
            _log.warning("No trial is running. Waiting for a node that is free: see `ray status`.")

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self.tracker.start(ours := trial_of(trial.config))
        if ours.cell.cost > _WORTH_WATCHING:
            self.session.recorder.tell(ours, self._role(ours), {})
        self._publish_running()

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        for note in result.get("notes", ()):
            self._say(note)
        if "fault" in result:
            self._on_fault(result["fault"], result["node"])
        else:
            self._faults = 0
            curves = json.loads(result["curves"])
            step, steps, seconds = result["position"]
            self.tracker.advance(trial.config["id"], step, steps, seconds, curves.get("error", [None])[-1])
            if not result["done"]:
                self.session.recorder.tell(ours := trial_of(trial.config), self._role(ours), curves)

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        if "status" in trial.last_result:  # Else its worker could not take part, or it was no longer wanted.
            self._end(trial, trial.last_result["status"], None)

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        running, assignment = self.tracker.running.pop(trial.config["id"], None), self.tuner.assignment
        if running and assignment.timeout and time.monotonic() - running.began > assignment.timeout:
            self.session.storage.write(assignment.timed_out_key(trial.config["id"]), b"")
            return
        _log.warning("The worker of %s was lost. It goes on from its checkpoint.", trial_of(trial.config).label())

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        message = _failure_message(str(trial.get_error() or ""))
        self._outcomes[trial.config["id"]] = Outcome("failed", message=message)
        failure = Result(status="failed", message=message)
        self._end(trial, "failed", result_files(trial_of(trial.config), failure, self.catalog))

    def _end(self, trial: Any, status: str, files: dict[str, bytes] | None) -> None:
        self.session.recorder.send(trial.config["id"], self._role(trial_of(trial.config)), files)
        self.tracker.end(trial_of(trial.config), status)
        self._publish_running()
