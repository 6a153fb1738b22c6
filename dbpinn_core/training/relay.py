"""Training in several parts, each with a stepper of its own. The steps of all count."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.scoring.result import EndedStage
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.weighting.method import Method


class Relay(ABC):
    """Stands in for a `Stepper`, with the same members. It hands each call to the present part's stepper."""

    _inner: Stepper
    _steps_before: int
    _stages_before: list[EndedStage]

    @abstractmethod
    def _go_on(self) -> None:
        """A part is done. Put the next one's stepper in its place, if there is one."""

    @property
    def step(self) -> int:
        """How many steps have been taken, in all parts."""
        return self._steps_before + self._inner.step

    @property
    def done(self) -> bool:
        return self._inner.done

    @property
    def objective(self) -> Objective:
        return self._inner.objective

    @property
    def method(self) -> Method:
        return self._inner.method

    @property
    def stages(self) -> list[EndedStage]:
        """The stages that have ended, in all parts."""
        return self._stages_before + self._inner.stages

    def probe(self, updating: bool = True) -> Probe:
        return self._inner.probe(updating)

    def scoring(self) -> AbstractContextManager[None]:
        return self._inner.scoring()

    def end_stage(self, reason: str) -> None:
        self._inner.end_stage(reason)

    def take(self, probe: Probe) -> None:
        self._inner.take(probe)
        if self._inner.done:
            self._go_on()

    def steps_to_coast(self) -> int:
        return self._inner.steps_to_coast()

    def coast(self, most: int, deadline: float) -> None:
        self._inner.coast(most, deadline)
        if self._inner.done:
            self._go_on()
