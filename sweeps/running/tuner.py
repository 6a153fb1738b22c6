"""Ray Tune, set up to place trials and retry those whose worker died, and to do nothing else."""

import contextlib
import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ray import tune
from ray.tune.schedulers import TrialScheduler
from ray.tune.search import Searcher

from cluster.connection import environment
from sweeps.cells import Trial
from sweeps.running.assignment import Assignment
from sweeps.running.trainable import TrialActor, config_of

RETRIES = 3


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
    def __init__(self, trials: Sequence[Trial]) -> None:
        super().__init__()
        self._trials = iter(trials)

    def suggest(self, trial_id: str) -> dict[str, Any]:
        return config_of(next(self._trials))

    def on_trial_complete(self, trial_id: str, result: Any = None, error: bool = False) -> None:
        """A fixed list learns nothing from results."""


@dataclass(frozen=True)
class Tuner:
    assignment: Assignment
    scratch: Path
    gpus: float
    slots: int
    limit: int | None

    def fit(self, searcher: Searcher, samples: int, pruner: TrialScheduler | None, watcher: Watcher) -> None:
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
