"""Let Optuna propose the points of a search."""

from collections.abc import Iterator, Mapping
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from sweeps.files.sweep_file import Range
from sweeps.search.journal import Point

_RANDOM_STARTS = 8
_PROMISING_PROPOSALS = 10
_RANDOM_PROPOSALS = 200


class Proposer:
    """Optuna's TPE, which learns from the scores that it is told, whichever command ran their trials."""

    def __init__(self, space: Mapping[str, Range | list[Any]], seed: int) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._space = space
        self._distributions = {key: _distribution(values) for key, values in space.items()}
        self._tpe = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_STARTS))
        self._random = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))

    def tell(self, point: Point, score: float) -> None:
        """Learn how a point did. Lower is better."""
        params = {}
        for key, value in point.items():
            values = self._space[key]
            params[key] = values.index(value) if isinstance(values, list) else value
        self._tpe.add_trial(optuna.trial.create_trial(params=params, distributions=self._distributions, value=score))

    def promising_points(self) -> Iterator[Point]:
        """Yield a few of TPE's choices. They may repeat earlier ones."""
        for _ in range(_PROMISING_PROPOSALS):
            yield self._point_from(self._tpe)

    def random_points(self) -> Iterator[Point]:
        """Yield many points from anywhere in the space."""
        for _ in range(_RANDOM_PROPOSALS):
            yield self._point_from(self._random)

    def _point_from(self, study: optuna.Study) -> Point:
        asked = study.ask(self._distributions)
        study.tell(asked, state=TrialState.FAIL)  # Its score comes through `tell`, like that of an earlier command.
        return {key: _value(self._space[key], chosen) for key, chosen in asked.params.items()}


def _distribution(values: Range | list[Any]) -> BaseDistribution:
    """Return Optuna's form of a range or of choices. Choices go by their index, since it takes only plain values."""
    if isinstance(values, list):
        return CategoricalDistribution(range(len(values)))
    if isinstance(values.low, int) and isinstance(values.high, int):
        return IntDistribution(values.low, values.high, log=values.log)
    return FloatDistribution(values.low, values.high, log=values.log)


def _value(values: Range | list[Any], chosen: Any) -> Any:
    """Return the setting's value for Optuna's choice. Three digits are all that a search can tell apart."""
    if isinstance(values, list):
        return values[chosen]
    short = float(f"{chosen:.3g}")
    return short if isinstance(chosen, float) and values.low <= short <= values.high else chosen
