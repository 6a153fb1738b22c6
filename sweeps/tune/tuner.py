"""Ray Tune, set up to place trials and retry those whose worker died, and to do nothing else."""

import contextlib
import logging
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.connection import environment
from sweeps.placement.choice import Device, Place
from sweeps.placement.devices import Devices
from sweeps.planning.cells import Trial
from sweeps.tune.following import RETRIES
from sweeps.tune.trainable import TrialActor, config_of
from sweeps.worker.assignment import Assignment


class Transient:
    """Tune copies its helpers and pickles them to disk. Ours hold threads and URIs, so they stay in memory."""

    def __deepcopy__(self, memo: object) -> Any:
        return self

    def __reduce__(self) -> Any:
        return object, ()


class Watcher(Transient, tune.Callback, tune.Stopper):
    """Hears of every trial, and may stop them all. It never stops a single one."""

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False


class Queue(Transient, Searcher):
    """Hands out trials in order, and keeps each kind of device busy. More may be added while it runs."""

    def __init__(self, trials: Sequence[Trial], places: Mapping[str, Place], cores: int, pictured: bool) -> None:
        super().__init__()
        self._places, self._cores, self._pictured = places, cores, pictured
        self._waiting: dict[Device, deque[Trial]] = defaultdict(deque)
        self._taken: dict[str, Place] = {}
        self._begun: set[str] = set()
        self.add(trials)

    def add(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            self._waiting[self._places[trial.cell.context].device].append(trial)

    def _has_room(self, device: Device) -> bool:
        """With one kind, Ray does the counting. With several, one kind's trials must not take the others' cores."""
        waiting = self._waiting[device]
        used = sum(place.share for place in self._taken.values() if place.device == device)
        is_alone = not any(queue for other, queue in self._waiting.items() if other != device)
        return bool(waiting) and (is_alone or used + self._places[waiting[0].cell.context].share <= device.count + 1e-9)

    def suggest(self, trial_id: str) -> Any:
        for device in sorted(self._waiting, key=lambda device: not device.is_gpu):
            if self._has_room(device):
                trial = self._waiting[device].popleft()
                self._taken[trial_id] = self._places[trial.cell.context]
                is_first = trial.cell.id not in self._begun  # One picture for each cell is enough.
                self._begun.add(trial.cell.id)
                rivals = len(self._taken) + sum(map(len, self._waiting.values()))
                return config_of(trial, cores=max(1, self._cores // rivals), pictured=is_first and self._pictured)
        return None if any(self._waiting.values()) else Searcher.FINISHED

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        self._taken.pop(trial_id, None)


@dataclass(frozen=True)
class _Requests:
    places: Mapping[str, Place]

    def __call__(self, config: dict[str, Any]) -> tune.PlacementGroupFactory:
        # A search's trials have contexts of their own, and all go where its first one was placed.
        place = self.places.get(config["context"]) or next(reversed(list(self.places.values())))
        return tune.PlacementGroupFactory([place.request()])


@dataclass(frozen=True)
class Tuner:
    assignment: Assignment
    scratch: Path
    devices: Devices
    limit: int | None

    def fit(self, searcher: Searcher, samples: int, pruner: TrialScheduler | None, watcher: Watcher) -> None:
        trainable = tune.with_resources(
            tune.with_parameters(TrialActor, assignment=self.assignment), _Requests(self.devices.places)
        )
        variables = {
            "TUNE_MAX_PENDING_TRIALS_PG": str(min(self.devices.slots, 200)),
            "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
            "TUNE_DISABLE_SIGINT_HANDLER": "1",
            "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
            "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # Sweeps resume by trial identity, not from Tune's state.
            "RAY_AIR_NEW_OUTPUT": "0",
        }
        with environment(variables), _quiet():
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
                    callbacks=[watcher],
                    stop=watcher,
                    verbose=0,
                    failure_config=tune.FailureConfig(max_failures=RETRIES),
                    checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
                ),
            ).fit()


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
