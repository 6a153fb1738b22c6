"""Optuna as a Tune searcher that knows trials by identity: it resumes, and never trains a point twice."""

import json
import logging
import math
import statistics
from itertools import chain
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from sweeps.files.sweep_file import Range
from sweeps.search.journal import Point, SearchState
from sweeps.tune.progress import Tracker
from sweeps.tune.trainable import config_of
from sweeps.tune.tuner import Transient

_RANDOM_STARTS = 8
_PROPOSALS = 10
_RANDOM_PROPOSALS = 200


class Halving(Transient, FIFOScheduler):
    """ASHA: at each rung, a trial stops if it is worse than the median of those that reached it before.

    Tune's own keeps its rungs in memory. These are in the search's journal, so a resumed search goes on with them.
    """

    def __init__(self, state: SearchState) -> None:
        super().__init__()
        self._state = state

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        if "rung" not in result:
            return self.CONTINUE
        score = self._state.score(json.loads(result["figures"]))
        earlier = self._state.reach(result["rung"], trial.config["id"], score)
        return self.STOP if earlier and score > statistics.median(earlier) else self.CONTINUE


def _distribution(values: Range | list[Any]) -> BaseDistribution:
    """Choices go by their index, since Optuna takes only plain values."""
    if isinstance(values, list):
        return CategoricalDistribution(range(len(values)))
    if isinstance(values.low, int) and isinstance(values.high, int):
        return IntDistribution(values.low, values.high, log=values.log)
    return FloatDistribution(values.low, values.high, log=values.log)


def _value(values: Range | list[Any], chosen: Any) -> Any:
    """Three digits are all that a search can tell apart, and they can be typed into a sweep file."""
    if isinstance(values, list):
        return values[chosen]
    short = float(f"{chosen:.3g}")
    return short if isinstance(chosen, float) and values.low <= short <= values.high else chosen


class OptunaSearcher(Transient, Searcher):
    def __init__(self, state: SearchState, tracker: Tracker) -> None:
        super().__init__()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._state, self._tracker, self._space = state, tracker, state.search.space
        self._distributions = {key: _distribution(values) for key, values in self._space.items()}
        seed = (state.search.seed + len(state.points)) % 2**32
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_STARTS)
        self._study = optuna.create_study(sampler=sampler)
        self._waiting, self._running = state.unfinished(), dict[str, Point]()
        self._seen = {state.trial(point).id for point in state.points}
        self._at_random = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
        for point in state.points:
            if outcome := state.outcomes.get(state.trial(point).id):
                self._tell(point, *outcome)

    def _tell(self, point: Point, status: str, score: float) -> None:
        """A trial that was stopped or diverged ranks below every finished one."""
        chosen = {k: self._space[k].index(v) if isinstance(self._space[k], list) else v for k, v in point.items()}
        value = score if status == "finished" else math.inf
        self._study.add_trial(optuna.trial.create_trial(params=chosen, distributions=self._distributions, value=value))

    def _propose(self, study: optuna.Study) -> Point:
        asked = study.ask(self._distributions)
        study.tell(asked, state=TrialState.FAIL)  # Its outcome comes through `_tell`, like a resumed one's.
        return {key: _value(self._space[key], chosen) for key, chosen in asked.params.items()}

    def _new_point(self) -> Point | None:
        """Optuna's choice or, if that keeps to trials that it has had, another. None if there seems to be no other."""
        chosen = (self._propose(self._study) for _ in range(_PROPOSALS))
        others = self._state.few_points or (self._propose(self._at_random) for _ in range(_RANDOM_PROPOSALS))
        return next((point for point in chain(chosen, others) if self._state.trial(point).id not in self._seen), None)

    def suggest(self, trial_id: str) -> Any:
        state = self._state
        while not self._waiting:
            if len(state.points) >= state.samples:
                return Searcher.FINISHED
            if (point := self._new_point()) is None:
                logging.getLogger("dbpinn").warning("Note: the search found only %d different trials.", len(self._seen))
                self._tracker.expect(len(state.points) - state.samples)
                state.samples = len(state.points)
                continue
            state.add(point)
            self._seen.add(identity := state.trial(point).id)
            if identity in state.outcomes:  # Another sweep of the study has run it.
                self._tell(point, *state.outcomes[identity])
                self._tracker.expect(-1)
            else:
                self._waiting.append(point)
        self._running[trial_id] = self._waiting.pop(0)
        return config_of(state.trial(self._running[trial_id]), judged=state.search.early_stopping)

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        if result and "status" in result and trial_id in self._running:
            self._tell(self._running.pop(trial_id), result["status"], self._state.score(json.loads(result["figures"])))
