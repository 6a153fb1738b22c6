"""Ray Tune, set up to place jobs and retry those whose worker died, and to do nothing else."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.search import Searcher

from cluster.connection import environment
from sweeps.placement.devices import Devices
from sweeps.tune.dispatch import Dispatcher
from sweeps.tune.following import RETRIES
from sweeps.tune.trainable import TrialActor, config_of
from sweeps.worker.assignment import Assignment

WAVE = 2000
"""The most jobs of one `fit`. Tune keeps every trial in memory and walks them all, so a long sweep goes in waves."""
_MOST_PENDING = 200


class Transient:
    """Tune copies its helpers and pickles them to disk. Ours hold threads and URIs, so they stay in memory."""

    def __deepcopy__(self, memo: object) -> Any:
        return self

    def __reduce__(self) -> Any:
        return object, ()


class Watcher(Transient, tune.Callback, tune.Stopper):
    """Tune tells it what happens to each trial, and asks it whether to stop one, or all."""


class _JobSearcher(Transient, Searcher):
    """Gives Tune a dispatcher's jobs, each with the resources of its place."""

    def __init__(self, dispatcher: Dispatcher, devices: Devices) -> None:
        super().__init__()
        self._devices = devices
        self._dispatcher = dispatcher

    def suggest(self, trial_id: str) -> Any:
        if self._dispatcher.is_exhausted:
            return Searcher.FINISHED
        job = self._dispatcher.next_job()
        if job is None:
            return None
        return config_of(job) | {"resources": self._devices.places[job.trial.cell.context].request()}

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """The dispatcher has heard of it through the watcher."""


def _resources_of(config: dict[str, Any]) -> tune.PlacementGroupFactory:
    return tune.PlacementGroupFactory([config["resources"]])


@dataclass(frozen=True)
class Tuner:
    """Ray Tune on a connected Ray."""

    assignment: Assignment
    scratch: Path
    """A folder for Tune's own files, which nothing reads."""
    devices: Devices
    limit: int | None
    """The most trials at once. None leaves that to the cluster's size."""

    def fit(self, dispatcher: Dispatcher, watcher: Watcher) -> None:
        """Run one wave of the dispatcher's jobs, or fewer if the watcher stops them all."""
        actor = tune.with_parameters(TrialActor, assignment=self.assignment)
        tune_config = tune.TuneConfig(
            search_alg=_JobSearcher(dispatcher, self.devices),
            num_samples=WAVE,
            reuse_actors=True,
            max_concurrent_trials=self.limit,
            trial_name_creator=lambda trial: trial.trial_id,
            trial_dirname_creator=lambda trial: trial.trial_id,
        )
        variables = {
            "TUNE_MAX_PENDING_TRIALS_PG": str(min(self.devices.slots, _MOST_PENDING)),
            "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
            "TUNE_DISABLE_SIGINT_HANDLER": "1",
            "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
            "TUNE_GLOBAL_CHECKPOINT_S": "1000000000",  # Sweeps resume by trial identity, not from Tune's state.
            "RAY_AIR_NEW_OUTPUT": "0",
        }
        with environment(variables), _quiet():
            run_config = tune.RunConfig(
                storage_path=str(self.scratch / "tune"),
                callbacks=[watcher],
                stop=watcher,
                verbose=0,
                failure_config=tune.FailureConfig(max_failures=RETRIES),
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            )
            trainable = tune.with_resources(actor, _resources_of)
            tune.Tuner(trainable, tune_config=tune_config, run_config=run_config).fit()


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
