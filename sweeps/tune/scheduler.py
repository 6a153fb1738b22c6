"""Give trials to Ray Tune in order, pass on what it reports, and stop when told."""

import contextlib
import json
import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.resources import fence_off
from cluster.secrets import redact
from dbpinn_core.scoring.result import LOST
from dbpinn_core.support.errors import InputError
from sweeps.planning.cells import Trial, in_running_order
from sweeps.record.outcome import Outcome
from sweeps.search.campaign import Campaign, Outcomes
from sweeps.search.journal import SearchState
from sweeps.support.errors import SweepError
from sweeps.support.signals import handled
from sweeps.tune.campaign_searcher import CampaignSearcher
from sweeps.tune.following import CRASHED, OUT_OF_MEMORY, RETRIES, Follower
from sweeps.tune.progress import Tracker
from sweeps.tune.trainable import trial_of
from sweeps.tune.tuner import Queue, Tuner, Watcher
from sweeps.worker.worker import Position

_IDLE_SECONDS = 120
_FAULTS_IN_A_ROW = 3
"""So many faults of workers, with no progress between them and no other node to turn to, end the sweep."""
_WAVE = 2000
"""Tune keeps every trial in memory and walks them all, so a long sweep goes in waves."""
_log = logging.getLogger("dbpinn")


def _has_ended(searcher: CampaignSearcher, deadline: float) -> bool:
    return searcher.is_over or time.monotonic() > deadline


def _failure_message(error: str) -> str:
    """Return why a trial has used up its retries. Only a process that dies on a sound node is the trial's own fault."""
    said = "Ray said: " + redact(error.strip().rpartition("\n")[2])[:300]
    if "OutOfMemory" in error:
        return f"{OUT_OF_MEMORY} {said}"
    if "worker process has died" in error and "node has died" not in error:
        return f"{CRASHED} {said}"
    return f"{LOST} {RETRIES + 1} times. {said}"


@dataclass
class TuneScheduler(Watcher):
    follower: Follower
    tuner: Tuner
    idle_cores: int
    """How many cores the sweep has to itself, for its last trials to share."""
    _role: Callable[[Trial], str] = lambda _: "study"
    _is_over: Callable[[], bool] = lambda: False
    _outcomes: Outcomes = field(default_factory=dict)
    _halt: BaseException | None = None
    _faults: int = 0
    _fences: dict[str, list[Any]] = field(default_factory=dict)
    _busy_at: float = field(default_factory=time.monotonic)
    _signals: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    @property
    def tracker(self) -> Tracker:
        return self.follower.tracker

    def run_all(self, trials: Sequence[Trial], role: str) -> None:
        ordered = in_running_order(trials)
        self.tuner.devices.place(ordered)
        for trial in trials:
            self.tracker.expect(1, trial)
        for start in range(0, len(ordered), _WAVE):
            wave = ordered[start : start + _WAVE]
            queue = Queue(wave, self.tuner.devices.places, self.idle_cores, pictured=role == "study")
            self.run(queue, len(wave), role)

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
        self.follower.publish_running()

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

    def _on_fault(self, fault: str, node: str) -> None:
        """The trial goes to another worker. A node that is at fault twice gets no more, while there are others."""
        self._faults += 1
        self.follower.warn_once(f"Warning: {fault} Its trial is given to another worker.")
        if node in self._fences and not self._fences[node]:
            self._fences[node] = fence_off(node, {other for other, actors in self._fences.items() if actors})
        if not self._fences.setdefault(node, []) and self._faults >= _FAULTS_IN_A_ROW:
            self._halt = self._halt or SweepError(f"{fault} Mend that, and run the same command again.")

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if self.tracker.running:
            self._busy_at = time.monotonic()
            self.follower.warn_of_silent_trials()
        elif time.monotonic() - self._busy_at > _IDLE_SECONDS:
            self._busy_at = time.monotonic()
            _log.warning("No trial is running. Waiting for a node that is free: see `ray status`.")

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        ours = trial_of(trial.config)
        self.follower.started(ours, self._role(ours))

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        for note in result.get("notes", ()):
            self.follower.warn_once(note)
        if "fault" in result:
            self._on_fault(result["fault"], result["node"])
        else:
            self._faults = 0
            ours, position = trial_of(trial.config), Position(*result["position"])
            self.follower.advanced(ours, self._role(ours), position, json.loads(result["curves"]), result["done"])

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        if "status" in trial.last_result:  # Else its worker could not take part, or it was no longer wanted.
            ours = trial_of(trial.config)
            self.follower.ended(ours, self._role(ours), trial.last_result["status"])

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        ours, assignment = trial_of(trial.config), self.tuner.assignment
        running = self.tracker.running.pop(ours.id, None)
        if running and assignment.timeout and time.monotonic() - running.began > assignment.timeout:
            assignment.storage.write(assignment.timed_out_key(ours.id), b"")
        else:
            self.follower.lost_its_worker(ours)

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        ours, message = trial_of(trial.config), _failure_message(Path(trial.error_file).read_text())
        self._outcomes[ours.id] = Outcome("failed", message=message)
        self.follower.failed(ours, self._role(ours), message)
