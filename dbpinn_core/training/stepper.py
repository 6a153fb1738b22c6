"""The training step, as a function of explicit state."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.discretisation.batches import Batches
from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Descent
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve.stages import schedule_of, stage_options
from dbpinn_core.scoring.result import EndedStage
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.state import Keeping
from dbpinn_core.training.budget import Budget
from dbpinn_core.training.directions import whole_direction
from dbpinn_core.training.sampling import Sampling
from dbpinn_core.weighting.causal import causal_factors
from dbpinn_core.weighting.method import Method, Setup


def _overrides(method: Method, hook: str) -> bool:
    return getattr(getattr(method, hook), "__func__", None) is not getattr(Method, hook)


class Stepper:
    """Train one network through all its stages.

    A step is `take(probe())`. To coast is to take the steps at which only the optimiser acts, without making probes.
    That gives the same bits in less time.
    """

    def __init__(self, model: Model, objective: Objective, catalog: Catalog, budget: Budget | None = None) -> None:
        settings = self._settings = model.settings
        self.theta, self.objective, self._catalog = model.theta, objective, catalog
        setup = Setup(
            objective.terms,
            objective.blocks,
            self.theta.device,
            settings.seed,
            objective.times,
            objective.dormant_terms,
            self.theta.dtype,
        )
        method = catalog.method(settings.method)
        self.method = method(setup, method.Options(**settings.options))
        if method.direction is not Method.direction:
            vars(self.method)["direction"] = whole_direction(self.method, objective)
        given = [objective, setup, setup.blocks, setup.times, *setup.blocks, *(block.table for block in setup.blocks)]
        self._method_keeping = Keeping(f"method '{method.name}'", self.method, self.theta, given)
        self._is_scoring = False
        self.update_every: int = getattr(self.method.options, "update_every", 1)
        self._batches = Batches(objective, settings)
        sampler = catalog.find("sampler", settings.sampler)
        self._sampling = Sampling(sampler(sampler.Options(**settings.sampler_options)), objective, settings.seed)
        self._budget = budget or Budget(lambda: 0.0, None, [1.0] * len(settings.stages))
        self.step = 0
        self.stages: list[EndedStage] = []
        self._stage_start = 0
        self._checked_weights = object()
        self._causal: Tensor | None = None
        self._check_weights()
        self._begin(0)

    def _begin(self, number: int) -> None:
        stage = self._stage = self._settings.stages[number]
        self._budget.begin(number)
        self._schedule = schedule_of(stage, self._catalog, self._settings.lr_factor)
        options = self._schedule.stage if self._schedule else stage_options(stage, self._catalog)
        self.optimizer = self._catalog.optimizer(stage.optimizer)(options, self.theta, self.objective)
        self._set_mode("train")

    def _set_mode(self, mode: str) -> None:
        if self.optimizer.averages():
            getattr(self.optimizer, mode)()

    @contextmanager
    def scoring(self) -> Iterator[None]:
        """Within this, `theta` holds the parameters that count: the optimiser's average, if it keeps one."""
        if self.done or self._is_scoring or not self.optimizer.averages():
            yield
            return
        stepped = self.theta.clone()
        self._is_scoring = True
        self._set_mode("eval")
        try:
            yield
        finally:
            self._set_mode("train")
            self.theta.copy_(stepped)  # The way there and back may round.
            self._is_scoring = False

    def _schedule_keeping(self) -> Keeping:
        return Keeping(f"schedule '{getattr(self._schedule, 'name', '')}'", self._schedule, self.theta)

    def skip_to(self, number: int) -> None:
        """Start a stage out of turn, to time it."""
        self.stages = [EndedStage(optimizer="", steps=0, reason="skipped") for _ in range(number)]
        self._stage_start = self.step
        self._begin(number)

    @property
    def done(self) -> bool:
        return len(self.stages) == len(self._settings.stages)

    def probe(self, updating: bool = True) -> Probe:
        """The first half of a step: draw its points, and update the weights if it is time."""
        adapts = updating and not (self.optimizer.freezes or self.done)
        drawn_at = self._stage_start + self.optimizer.batch_step(self.step - self._stage_start)
        is_new_batch = self._stage_start < drawn_at and drawn_at == self.step
        if adapts and self._sampling.is_due(self.step):
            self._move_points()
        if adapts:
            self._batches.renew(self.theta, self.step)
        elif updating and not self.done and is_new_batch:
            self._batches.renew(self.theta, 0)  # A frozen stage that takes a new batch takes it by the latest residual.
        batch = self._batches.draw(drawn_at, ahead=not self.optimizer.freezes)
        probe = Probe(self.objective, self.theta, batch, lambda: self.method.point_weights, self.step, self._causal)
        if self._schedule and not self.done:
            probe.rate = self._schedule.rate(self.step - self._stage_start, self._budget.used)
        if adapts and self.method.adapts and self.step % self.update_every == 0:
            self.method.update(probe)
            self._check_weights()
        return probe

    def _move_points(self) -> None:
        if (before := self._sampling.move(self.theta, self.step)) is None:
            return
        self._batches.restore(None)
        self._batches.renew(self.theta, 0)
        if self.method.point_weights or type(self.method).after_move is not Method.after_move:
            self.method.after_move(self._sampling.nearest(before))
        if self._causal is not None:
            self._causal = self._causal[self._sampling.nearest(before)]

    def take(self, probe: Probe) -> None:
        """The second half: update the parameters."""
        reason = self.optimizer.step(probe, self.method, self.step - self._stage_start)
        self._hold_fixed(self.theta)  # SOAP's rotations move even those parameters that have no gradient.
        if not self.optimizer.freezes:
            if self._settings.causality and self.objective.times is not None:
                self._causal = causal_factors(self.objective.times, probe, self._settings.causality)
            self.method.after_step(probe)
            self._check_weights()
        self._count_step(reason)

    def steps_to_coast(self) -> int:
        """Return how many of the next steps need nothing but the gradient."""
        method, settings = self.method, self._settings
        intervals = [self.update_every] if method.adapts and _overrides(method, "update") else []
        if 1 in intervals or _overrides(method, "direction") or _overrides(method, "after_step") or settings.causality:
            return 0
        if not isinstance(self.optimizer, Descent):
            return 0
        intervals += self._sampling.intervals
        if settings.resample_every:
            intervals.append(settings.resample_every)
        left_in_stage = self._stage_start + self._stage.steps - self.step
        return min([left_in_stage, *(-self.step % interval for interval in intervals)])

    def coast(self, most: int, deadline: float) -> None:
        """Take from 1 to `most` steps without probes. `most` may not exceed `steps_to_coast()`.

        It stops early when the batches that were drawn ahead run out, or once `time.perf_counter()` passes `deadline`.
        """
        optimizer, schedule, stages_ended = self.optimizer, self._schedule, len(self.stages)
        assert isinstance(optimizer, Descent) and schedule is not None
        steps, batch = self._batches.draw_many(self.step, most)
        requests = batch.weighted(self.method.point_weights)
        for gradient in self.objective.engine.gradients(self.theta, requests, self.method.weights, steps):
            step = self.step - self._stage_start
            self._hold_fixed(gradient)
            optimizer.descend(gradient, schedule.rate(step, self._budget.used), step)
            self._hold_fixed(self.theta)
            self._count_step(None)
            if len(self.stages) > stages_ended or time.perf_counter() >= deadline:
                break

    def _hold_fixed(self, vector: Tensor) -> None:
        """Zero the entries that may not be trained, in the parameters or in their gradient."""
        if self.objective.free is not None:
            vector.mul_(self.objective.free)

    def _count_step(self, reason: str | None) -> None:
        """End the stage if the optimiser gave a reason, or if its steps or its time are used up."""
        self.step += 1
        if self._budget.used >= 1:
            reason = reason or "its time was up"
        if reason or self.step - self._stage_start == self._stage.steps:
            self.end_stage(reason or "it took all its steps")
            if not self.done:
                self._begin(len(self.stages))

    def end_stage(self, reason: str) -> None:
        self._set_mode("eval")
        if remark := self.optimizer.remark():
            reason = f"{remark}, {reason}"
        self.stages.append(
            {"optimizer": self._stage.optimizer, "steps": self.step - self._stage_start, "reason": reason}
        )
        self._stage_start = self.step

    def _check_weights(self) -> None:
        method, terms = self.method, self.objective.terms
        if method.weights is self._checked_weights:
            return
        if not isinstance(method.weights, torch.Tensor) or method.weights.shape != (len(terms),):
            found = tuple(getattr(method.weights, "shape", ())) or type(method.weights).__name__
            raise InputError(
                f"shape mismatch: method '{method.name}' set weights to {found}. "
                f"Use a tensor with one for each of {terms}."
            )
        method.weights = self._checked_weights = method.weights.double().contiguous()

    def state(self) -> dict[str, Any]:
        return {
            "theta": self.theta,
            "method": self._method_keeping.kept(),
            "optimizer": self.optimizer.keeping().kept(self.optimizer.checkpoint()),
            "schedule": self._schedule_keeping().kept(),
            "sampling": self._sampling.state(),
            "budget": self._budget.state(),
            "cumulative": self._batches.cumulative,
            "causal": self._causal,
            "position": [self.step, self._stage_start, self.stages],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.theta.copy_(state["theta"])
        self._method_keeping.restore(state["method"])
        self._batches.restore(state["cumulative"])
        self._causal = state.get("causal")
        self.step, self._stage_start, self.stages = state["position"]
        self._begin(len(self.stages) - 1 if self.done else len(self.stages))
        if "schedule" in state:
            self.optimizer.restore(self.optimizer.keeping().restore(state["optimizer"]))
            self._schedule_keeping().restore(state["schedule"])
        else:  # Format 1 has only what the optimiser's `checkpoint` gave.
            self.optimizer.restore(state["optimizer"])
        if "sampling" in state:  # Version 0.2 had neither samplers nor budgets.
            self._sampling.restore(state["sampling"])
            self._budget.restore(state["budget"])
