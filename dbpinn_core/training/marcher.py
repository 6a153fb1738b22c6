"""March through time: one window after another, each trained by all the stages, as one trial."""

import math
from dataclasses import asdict, replace
from typing import Any

import torch

from dbpinn_core.discretisation.model import Marched, Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.windows import WindowPoints, scaled_window, values_from
from dbpinn_core.engines.base import Request
from dbpinn_core.networks.architecture import State
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.pde.scaling.window import Window
from dbpinn_core.pde.statement.timeline import Timeline
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import expected_passes, expected_seconds
from dbpinn_core.scoring.result import EndedStage
from dbpinn_core.settings.trial import MOST_WINDOWS, Settings
from dbpinn_core.training.budget import Budget, Clock
from dbpinn_core.training.relay import Relay
from dbpinn_core.training.stepper import Stepper

_FIRST_SHARE = 0.25
"""Under `auto`, the first window's share of the span."""
_GROWTH = 1.5
"""A window that is accepted is followed by one so many times as long."""
_SHORTEST = 2.0**-16
_SLIVER = 1.25
"""Under `auto`, a window is stretched by up to this factor to reach a stop."""
_SOUND_RESIDUAL = 0.02
"""A window whose residual is below this has found the right solution, if not yet exactly."""
_WORTHWHILE_GAIN = 1.5
"""If halving such a window lowers its residual by less than this factor, the limit is in space, and it is accepted."""
_NEARLY = 10
"""Without space, that is believed only within this factor of the tolerance."""
_FRESH = {"interior_points": 1024, "sampling": "sobol", "boundary_sampling": "sobol", "engine": "eager"}


def _with_more_steps(settings: Settings, factor: float) -> Settings:
    stages = [stage.model_copy(update={"steps": round(factor * stage.steps)}) for stage in settings.stages]
    return settings.model_copy(update={"stages": tuple(stages)})


class Marcher(Relay):
    """Train one network for each window of time, in order."""

    def __init__(
        self, settings: Settings, catalog: Catalog, device: torch.device, clock: Clock, state: State | None
    ) -> None:
        self._clock = clock
        self._settings, self._catalog, self._problem = settings, catalog, catalog.bound(settings)
        self._timeline = Timeline.of(self._problem)
        self._share = _FIRST_SHARE if settings.windows == "auto" else 1 / settings.windows
        self._tolerance, self._refused = settings.window_tolerance, math.inf
        """The residual that is asked for, and that of the attempt before if it was refused."""
        self._steps_before, self._attempts = 0, 0
        self._stages_before: list[EndedStage] = []
        form, ends = formulate(self._problem, settings), self._ends(self._timeline.start)
        points = WindowPoints(self._problem, form, settings, ends, None)
        first = replace(form, window=scaled_window(form, points, ends, None))
        model = Model.initial(settings, self._problem, catalog.network, points.distinct(), device, first, state)
        self._initial = model.theta.clone()
        self.model = Marched(settings, form, model.network, model.theta)
        self._open(ends)

    @property
    def stages(self) -> list[EndedStage]:
        """Also those of windows that were refused."""
        return self._stages_before + [{**stage, "window": list(self._window)} for stage in self._inner.stages]

    def _ends(self, start: float) -> tuple[float, float]:
        if self._settings.windows == "auto":
            return start, self._timeline.end_of_window(start, self._share, _SLIVER)
        return start, self._timeline.end_of_window(start, self._share)

    def _open(self, ends: tuple[float, float]) -> None:
        model, self._window = self.model, ends
        before = model.windows[-1] if model.windows else None
        points = WindowPoints(self._problem, model.form, self._settings, ends, values_from(before) if before else None)
        form = replace(model.form, window=scaled_window(model.form, points, ends, before))
        # What the window before has learned about space is a good start. Without space there is nothing to keep.
        model.theta.copy_(before.theta if before and len(form.region.names) > 1 else self._initial)
        model.windows.append(Model(self._settings, form, model.network, model.theta))
        passes = expected_passes(self._settings, self._catalog)
        objective = Objective(model.windows[-1], self._problem, points.sets, passes)
        trained = replace(model.windows[-1], settings=_with_more_steps(self._settings, self._effort(*ends)))
        self._inner = Stepper(trained, objective, self._catalog, self._budget(ends))

    def _effort(self, start: float, end: float) -> float:
        return self._settings.effort_at(((start + end) / 2 - self._timeline.start) / self._timeline.span)

    def _budget(self, ends: tuple[float, float]) -> Budget:
        """A window gets the share of the time left that it has of the work left."""
        end, now = self._settings.max_seconds, self._clock()
        if end is not None:
            start, last = ends[0], self._timeline.stops[-1]
            share = (ends[1] - start) / (last - start) * self._effort(*ends) / self._effort(start, last)
            end = now + (end - now) * share
        return Budget(self._clock, end, expected_seconds(self._settings, self._catalog))

    def _fresh_residual(self) -> float:
        *before, model = self.model.windows
        model = replace(model, settings=self._settings.model_copy(update=_FRESH))
        earlier = values_from(before[-1]) if before else None
        points = WindowPoints(self._problem, model.form, model.settings, self._window, earlier, fresh=True)
        objective = Objective(model, self._problem, points.sets)
        requests = [Request(block, block.table) for block in objective.blocks]
        return float(
            objective.engine.evaluate(model.theta, requests, None).losses[:, 0].sum().sqrt().nan_to_num(math.inf)
        )

    def _is_accepted(self) -> bool:
        """Under `auto`. This also sets the next window's share of the span."""
        share, residual = (self._window[1] - self._window[0]) / self._timeline.span, self._fresh_residual()
        left = (self._timeline.stops[-1] - self._window[0]) / self._timeline.span
        shortest = _SHORTEST
        if self._attempts > MOST_WINDOWS / 2:  # The attempts that are left must reach the end.
            shortest = max(_SHORTEST, left / max(1, MOST_WINDOWS - self._attempts))
        sound = (
            _SOUND_RESIDUAL if len(self._problem.region.names) > 1 else min(_SOUND_RESIDUAL, _NEARLY * self._tolerance)
        )
        is_at_its_limit = residual < sound and _WORTHWHILE_GAIN * residual > self._refused
        if residual > self._tolerance and not is_at_its_limit and share / 2 >= shortest:
            self._share, self._refused = share / 2, residual
            return False
        # A limit that was met is allowed for in the next windows, but less and less.
        allowed = _WORTHWHILE_GAIN * residual if is_at_its_limit else self._tolerance / _WORTHWHILE_GAIN
        self._tolerance = max(allowed, self._settings.window_tolerance)
        self._share, self._refused = max(_GROWTH * max(share, self._share), shortest), math.inf
        return True

    def _go_on(self) -> None:
        is_accepted, windows = self._settings.windows != "auto" or self._is_accepted(), self.model.windows
        if is_accepted and self._window[1] == self._timeline.stops[-1]:
            return
        self._stages_before, self._steps_before, self._attempts = self.stages, self.step, self._attempts + 1
        last = windows.pop()
        if is_accepted:
            windows.append(replace(last, theta=last.theta.clone()))
        self._open(self._ends(self._window[1] if is_accepted else self._window[0]))

    def state(self) -> dict[str, Any]:
        """Return all that the next steps depend on, for a checkpoint."""
        finished = zip(self.model.spans[:-1], self.model.windows[:-1], strict=True)
        return {
            "windows": [(asdict(span), model.theta) for span, model in finished],
            "window": self._window,
            "inner": self._inner.state(),
            "control": [self._share, self._tolerance, self._refused],
            "position": [self._steps_before, self._stages_before, self._attempts],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned."""
        model = self.model
        model.windows[:] = [
            Model(self._settings, replace(model.form, window=Window(**window)), model.network, theta)
            for window, theta in state["windows"]
        ]
        self._share, self._tolerance, self._refused = state["control"]
        self._steps_before, self._stages_before, self._attempts = state["position"]
        self._open(state["window"])
        self._inner.restore(state["inner"])
