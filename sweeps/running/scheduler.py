"""Ray Tune's part: place trials, retry those whose worker died, and stop when told."""

import contextlib
import json
import logging
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.connection import environment
from cluster.secrets import redact
from dbpinn_core.catalog import Catalog
from dbpinn_core.result import Result
from dbpinn_core.training.timing import rough_seconds
from sweeps.cells import Cell, Trial, cells_of
from sweeps.errors import SweepError
from sweeps.files.planning import settings_of
from sweeps.record.rows import RUNNING_FILE
from sweeps.running.assignment import Assignment
from sweeps.running.progress import Tracker
from sweeps.running.session import Session
from sweeps.running.trainable import TrialActor, config_of
from sweeps.running.worker import result_files

RETRIES = 3
_IDLE_SECONDS = 120
_WAVE = 2000
"""Tune keeps every trial in memory and walks them all, so a long sweep goes in waves."""
_log = logging.getLogger("dbpinn")


class Transient:
    """Tune copies its helpers and pickles them to disk. Ours hold threads and URIs, so they stay in memory."""

    def __deepcopy__(self, memo: object) -> Any:
        return self

    def __reduce__(self) -> Any:
        return object, ()


class _Queue(Transient, Searcher):
    def __init__(self, trials: Sequence[Trial]) -> None:
        super().__init__()
        self._trials = iter(trials)

    def suggest(self, trial_id: str) -> dict[str, Any]:
        return config_of(next(self._trials))

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """A fixed list learns nothing from results."""


@dataclass
class Scheduler(Transient, tune.Callback, tune.Stopper):
    session: Session
    catalog: Catalog
    assignment: Assignment
    tracker: Tracker
    scratch: Path
    gpus: float
    slots: int
    limit: int | None
    role: str = "study"
    _costs: dict[str, float] = field(default_factory=dict)
    _said: set[str] = field(default_factory=set)
    _halt: BaseException | None = None
    _busy_at: float = field(default_factory=time.monotonic)

    def run_all(self, trials: Sequence[Trial]) -> None:
        """Long trials first, so that none is left to run alone at the end; like trials together."""
        cells = cells_of(trials)
        costs = {key: rough_seconds(settings_of(Trial(cell, 0))) for key, cell in cells.items()}
        ordered = sorted(trials, key=lambda trial: (-costs[trial.cell.id], trial.cell.settings["problem"], trial.seed))
        self.tracker.expect(len(trials), sum(costs[trial.cell.id] for trial in trials))
        for start in range(0, len(ordered), _WAVE):
            self.run(_Queue(wave := ordered[start : start + _WAVE]), len(wave), "study")

    def run(self, searcher: Searcher, samples: int, role: str, pruner: TrialScheduler | None = None) -> None:
        self.role = role
        trainable = tune.with_resources(
            tune.with_parameters(TrialActor, assignment=self.assignment), {"cpu": 1, "gpu": self.gpus}
        )
        variables = {
            "TUNE_MAX_PENDING_TRIALS_PG": str(min(self.slots, 200)),
            "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
            "TUNE_DISABLE_SIGINT_HANDLER": "1",
            "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
            "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # Sweeps resume by trial identity, not from Tune's state.
            "RAY_AIR_NEW_OUTPUT": "0",
        }
        with environment(variables), self._interruptible(), _quiet():
            tune.Tuner(
                trainable,
                tune_config=tune.TuneConfig(
                    search_alg=searcher,
                    scheduler=pruner,
                    num_samples=samples,
                    reuse_actors=True,
                    max_concurrent_trials=self.limit,
                    trial_name_creator=lambda trial: trial.trial_id,
                    trial_dirname_creator=lambda trial: trial.trial_id,
                ),
                run_config=tune.RunConfig(
                    storage_path=str(self.scratch / "tune"),
                    callbacks=[self],
                    stop=self,
                    verbose=0,
                    failure_config=tune.FailureConfig(max_failures=RETRIES),
                    checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                ),
            ).fit()
        if self._halt:
            raise self._halt

    @contextlib.contextmanager
    def _interruptible(self) -> Iterator[None]:
        """The first signal lets running trials take a checkpoint. A second does not wait."""

        def halt(*_: object) -> None:
            if isinstance(self._halt, KeyboardInterrupt):
                raise self._halt
            self._halt = KeyboardInterrupt()

        numbers = (
            (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
            if threading.current_thread() is threading.main_thread()
            else ()
        )
        before = {number: signal.signal(number, halt) for number in numbers}
        self._claim_signals: Callable[[], object] = lambda: [signal.signal(number, halt) for number in numbers]
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    def setup(self, *args: Any, **info: Any) -> None:
        self._claim_signals()  # Tune has just taken SIGUSR1, which Slurm sends before a time limit.

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._halt is not None

    @staticmethod
    def _trial(trial: Any) -> Trial:
        return Trial(Cell.model_validate_json(trial.config["cell"]), trial.config["seed"])

    def _publish_running(self) -> None:
        with contextlib.suppress(OSError):
            (self.session.folder / RUNNING_FILE).write_text(json.dumps(list(self.tracker.running)))

    def on_step_end(self, iteration: int, trials: Any, **info: Any) -> None:
        if self.tracker.running:
            self._busy_at = time.monotonic()
        elif time.monotonic() - self._busy_at > _IDLE_SECONDS:
            self._busy_at = time.monotonic()
            _log.warning("No trial is running. Waiting for a node with 1 CPU and %g GPU free.", self.gpus)

    def on_trial_start(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._costs[trial.config["id"]] = rough_seconds(settings_of(self._trial(trial)))
        self.tracker.advance(trial.config["id"], 0)
        self._publish_running()

    def on_trial_result(self, iteration: int, trials: Any, trial: Any, result: dict[str, Any], **info: Any) -> None:
        for note in set(result.get("notes", ())) - self._said:
            self._said.add(note)
            _log.warning("%s", note)
        if "fatal" in result:
            self._halt = self._halt or SweepError(f"{result['fatal']} Mend that, and run the same command again.")
        else:
            self.tracker.advance(trial.config["id"], self._costs[trial.config["id"]] * result["fraction"])

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        if "fatal" not in trial.last_result:
            self._end(trial, trial.last_result["status"], None)

    def on_trial_recover(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self.tracker.running.pop(trial.config["id"], None)
        _log.warning("The worker of %s was lost. It goes on from its checkpoint.", self._trial(trial).label())

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        cause = redact(str(trial.get_error() or "").strip().rpartition("\n")[2])[:300]
        message = (
            f"its worker was lost {RETRIES + 1} times. If memory ran out, use a smaller --parallel. Ray said: {cause}"
        )
        self._end(
            trial, "failed", result_files(self._trial(trial), Result(status="failed", message=message), self.catalog)
        )

    def _end(self, trial: Any, status: str, files: dict[str, bytes] | None) -> None:
        self.session.recorder.send(trial.config["id"], self.role, files)
        self.tracker.end(trial.config["id"], status, self._costs.pop(trial.config["id"], 0))
        self._publish_running()


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Tune's own messages tell of its ways to resume, which are not ours."""
    loggers = [logging.getLogger(name) for name in ("ray", "ray.tune", "ray.air")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
