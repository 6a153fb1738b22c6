"""Train through easier values of a parameter, before the problem's own."""

from typing import Any

import torch

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.points import Points
from dbpinn_core.networks.architecture import State
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import expected_passes, expected_seconds
from dbpinn_core.settings.trial import Settings
from dbpinn_core.training.budget import Budget, Clock
from dbpinn_core.training.building import build_stepper
from dbpinn_core.training.relay import Relay
from dbpinn_core.training.stepper import Stepper


class Curriculum(Relay):
    """One network, in the variables of the problem itself. Each leg has a new method and new optimisers."""

    def __init__(
        self, settings: Settings, catalog: Catalog, device: torch.device, clock: Clock, state: State | None
    ) -> None:
        self._settings, self._catalog, self._clock = settings, catalog, clock
        self.model, _ = build_stepper(settings, catalog, device, state=state)
        self._steps_before = 0
        self._stages_before = []
        self._open(0)

    def _open(self, leg: int) -> None:
        settings, catalog = self._settings, self._catalog
        self._leg = leg
        problem = catalog.bound(settings.model_copy(update={"parameters": settings.legs[leg]}))
        points = Points(problem, self.model.form, settings)
        objective = Objective(self.model, problem, points.sets, expected_passes(settings, catalog))
        end, now = settings.max_seconds, self._clock()
        if end is not None:
            end = now + (end - now) / (len(settings.legs) - leg)
        budget = Budget(self._clock, end, expected_seconds(settings, catalog))
        self._inner = Stepper(self.model, objective, catalog, budget)

    def _go_on(self) -> None:
        if self._leg + 1 < len(self._settings.legs):
            self._stages_before = self.stages
            self._steps_before = self.step
            self._open(self._leg + 1)

    def state(self) -> dict[str, Any]:
        """Return all that the next steps depend on, for a checkpoint."""
        return {"position": [self._leg, self._steps_before, self._stages_before], "inner": self._inner.state()}

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        leg, self._steps_before, self._stages_before = state["position"]
        self._open(leg)
        self._inner.restore(state["inner"])
