"""The training step, as a function of explicit state."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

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
from dbpinn_core.support.state import StateSaver
from dbpinn_core.training.budget import Budget
from dbpinn_core.training.checkpoint import Content
from dbpinn_core.training.directions import whole_direction
from dbpinn_core.training.sampling import Sampling
from dbpinn_core.weighting.causal import causal_factors
from dbpinn_core.weighting.method import Method, Setup


def _overrides(method: Method, hook: str) -> bool:
    """Return whether a method has its own version of one of `Method`'s functions."""
    return getattr(getattr(method, hook), "__func__", None) is not getattr(Method, hook)


def _start_method(model: Model, objective: Objective, catalog: Catalog) -> tuple[Method, StateSaver]:
    """Return the trial's weighting method as it is before the first step, and what saves its state."""
    settings = model.settings
    setup = Setup(
        terms=objective.terms,
        blocks=objective.blocks,
        device=model.theta.device,
        seed=settings.seed,
        times=objective.times,
        dormant_terms=objective.dormant_terms,
        dtype=model.theta.dtype,
    )
    kind = catalog.method(settings.method)
    method = kind(setup, kind.Options(**settings.options))
    if kind.direction is not Method.direction:
        vars(method)["direction"] = whole_direction(method, objective)

    tables = [block.table for block in setup.blocks]
    given = [objective, setup, setup.blocks, setup.times, *setup.blocks, *tables]
    return method, StateSaver(f"method '{kind.name}'", method, model.theta, given)


class Stepper:
    """Trains one network through all its stages.

    A step is `take(probe())`. To coast is to take the steps at which only the optimiser acts, without making probes.
    That gives the same bits in less time.

    Attributes:
        theta: The model's parameters as one vector, which each step changes in place.
        objective: The loss.
        method: What weights the loss.
        optimizer: That of the present stage.
        update_every: The steps from one update of the weights to the next.
        step: How many steps have been taken, in all stages.
        stages: The stages that have ended.
    """

    def __init__(self, model: Model, objective: Objective, catalog: Catalog, budget: Budget | None = None) -> None:
        settings = model.settings
        self._settings = settings
        self._catalog = catalog
        self._budget = budget or Budget.unlimited(len(settings.stages))
        self.theta = model.theta
        self.objective = objective

        self.method, self._method_saver = _start_method(model, objective, catalog)
        self.update_every: int = getattr(self.method.options, "update_every", 1)
        self._checked_weights = object()
        self._causal: Tensor | None = None
        """Under the setting `causality`, a factor for each interior point's error."""

        self._batches = Batches(objective, settings)
        sampler = catalog.find("sampler", settings.sampler)
        self._sampling = Sampling(sampler(sampler.Options(**settings.sampler_options)), objective, settings.seed)

        self.step = 0
        self.stages: list[EndedStage] = []
        self._stage_start = 0
        """The step at which the present stage began."""
        self._is_scoring = False
        self._check_weights()
        self._begin_stage(0)

    @property
    def done(self) -> bool:
        """Whether the last stage has ended."""
        return len(self.stages) == len(self._settings.stages)

    def probe(self, updating: bool = True) -> Probe:
        """Take the first half of a step: draw its points, and update the weights if that is due.

        Args:
            updating: False only looks. It changes neither the points nor the weights.

        Returns:
            The probe of this step, for `take`.
        """
        is_training = updating and not self.done
        adapts = is_training and not self.optimizer.freezes
        step_in_stage = self.step - self._stage_start
        batch_step = self._stage_start + self.optimizer.batch_step(step_in_stage)

        if adapts:
            if self._sampling.is_due(self.step):
                self._move_points()
            self._batches.renew(self.theta, self.step)
        elif is_training and step_in_stage > 0 and batch_step == self.step:
            self._batches.renew(self.theta, 0)  # A frozen stage that takes a new batch takes it by the latest residual.
        batch = self._batches.draw(batch_step, ahead=not self.optimizer.freezes)

        probe = Probe(self.objective, self.theta, batch, lambda: self.method.point_weights, self.step, self._causal)
        if self._schedule and not self.done:
            probe.rate = self._schedule.rate(step_in_stage, self._budget.used)
        if adapts and self.method.adapts and self.step % self.update_every == 0:
            self.method.update(probe)
            self._check_weights()
        return probe

    def take(self, probe: Probe) -> None:
        """Take the second half of a step: update the parameters, and let the method learn from the step."""
        reason_to_end = self.optimizer.step(probe, self.method, self.step - self._stage_start)
        self._zero_untrained(self.theta)  # SOAP's rotations move even those parameters that have no gradient.
        if not self.optimizer.freezes:
            if self._settings.causality and self.objective.times is not None:
                self._causal = causal_factors(self.objective.times, probe, self._settings.causality)
            self.method.after_step(probe)
            self._check_weights()
        self._count_step(reason_to_end)

    def steps_to_coast(self) -> int:
        """Return how many of the next steps need nothing but the gradient."""
        method = self.method
        updates_weights = method.adapts and _overrides(method, "update")
        if updates_weights and self.update_every == 1:
            return 0
        if _overrides(method, "direction") or _overrides(method, "after_step"):
            return 0
        if self._settings.causality or not isinstance(self.optimizer, Descent):
            return 0

        intervals = self._sampling.intervals
        if updates_weights:
            intervals.append(self.update_every)
        if self._settings.resample_every:
            intervals.append(self._settings.resample_every)
        steps_to_events = [-self.step % interval for interval in intervals]
        steps_to_end = self._stage_start + self._stage.steps - self.step
        return min([steps_to_end, *steps_to_events])

    def coast(self, most: int, deadline: float) -> None:
        """Take from 1 to `most` steps without probes. `most` may not exceed `steps_to_coast()`.

        It stops early when the batches that were drawn ahead run out, or once `time.perf_counter()` passes `deadline`.
        """
        optimizer = self.optimizer
        schedule = self._schedule
        assert isinstance(optimizer, Descent)
        assert schedule is not None
        stages_ended = len(self.stages)

        steps, batches = self._batches.draw_many(self.step, most)
        requests = batches.weighted(self.method.point_weights)
        for gradient in self.objective.engine.gradients(self.theta, requests, self.method.weights, steps):
            step_in_stage = self.step - self._stage_start
            self._zero_untrained(gradient)
            optimizer.descend(gradient, schedule.rate(step_in_stage, self._budget.used), step_in_stage)
            self._zero_untrained(self.theta)
            self._count_step(None)
            if len(self.stages) > stages_ended or time.perf_counter() >= deadline:
                break

    def _move_points(self) -> None:
        """Let the sampler move the interior points. Each takes over the weights of the nearest earlier one."""
        points_before = self._sampling.move(self.theta, self.step)
        if points_before is None:
            return
        self._batches.restore(None)
        self._batches.renew(self.theta, 0)
        if self.method.point_weights or _overrides(self.method, "after_move"):
            self.method.after_move(self._sampling.nearest(points_before))
        if self._causal is not None:
            self._causal = self._causal[self._sampling.nearest(points_before)]

    def _zero_untrained(self, vector: Tensor) -> None:
        """Zero the entries that may not be trained, in the parameters or in their gradient."""
        if self.objective.free is not None:
            vector.mul_(self.objective.free)

    def _check_weights(self) -> None:
        """Raise an InputError unless the method has one weight for each term. Put new weights into float64."""
        method = self.method
        if method.weights is self._checked_weights:
            return
        terms = self.objective.terms
        if not isinstance(method.weights, Tensor) or method.weights.shape != (len(terms),):
            found = tuple(getattr(method.weights, "shape", ())) or type(method.weights).__name__
            raise InputError(
                f"shape mismatch: method '{method.name}' set weights to {found}. "
                f"Use a tensor with one for each of {terms}."
            )
        method.weights = method.weights.double().contiguous()
        self._checked_weights = method.weights

    def _count_step(self, reason_to_end: str | None) -> None:
        """Count a step. Go on to the next stage if the optimiser gave a reason, or if time or steps are used up."""
        self.step += 1
        if reason_to_end:
            self.end_stage(reason_to_end)
        elif self._budget.used >= 1:
            self.end_stage("its time was up")
        elif self.step - self._stage_start == self._stage.steps:
            self.end_stage("it took all its steps")
        else:
            return
        if not self.done:
            self._begin_stage(len(self.stages))

    def _begin_stage(self, number: int) -> None:
        """Give a stage its share of the time, its schedule if it has a learning rate, and a new optimiser."""
        stage = self._settings.stages[number]
        self._stage = stage
        self._budget.begin(number)
        self._schedule = schedule_of(stage, self._catalog, self._settings.lr_factor)
        options = self._schedule.stage if self._schedule else stage_options(stage, self._catalog)
        self.optimizer = self._catalog.optimizer(stage.optimizer)(options, self.theta, self.objective)
        self._set_mode("train")

    def end_stage(self, reason: str) -> None:
        """Record that the present stage has ended, and why. The next is not begun."""
        self._set_mode("eval")
        remark = self.optimizer.remark()
        if remark:
            reason = f"{remark}, {reason}"
        steps = self.step - self._stage_start
        self.stages.append(EndedStage(optimizer=self._stage.optimizer, steps=steps, reason=reason))
        self._stage_start = self.step

    def skip_to(self, number: int) -> None:
        """Begin a stage out of turn, to time it."""
        self.stages = [EndedStage(optimizer="", steps=0, reason="skipped") for _ in range(number)]
        self._stage_start = self.step
        self._begin_stage(number)

    def _set_mode(self, mode: Literal["train", "eval"]) -> None:
        """If the optimiser averages the parameters, put that average into `theta` (`eval`) or take it out again."""
        if self.optimizer.averages():
            getattr(self.optimizer, mode)()

    @contextmanager
    def scoring(self) -> Iterator[None]:
        """Within this, `theta` holds the parameters to be scored: the optimiser's average, if it has one."""
        if self.done or self._is_scoring or not self.optimizer.averages():
            yield
            return
        theta_before = self.theta.clone()
        self._is_scoring = True
        self._set_mode("eval")
        try:
            yield
        finally:
            self._set_mode("train")
            self.theta.copy_(theta_before)  # The way there and back may round.
            self._is_scoring = False

    def _schedule_saver(self) -> StateSaver:
        name = self._schedule.name if self._schedule else ""
        return StateSaver(f"schedule '{name}'", self._schedule, self.theta)

    def state(self) -> Content:
        """Return all that the next steps depend on, for a checkpoint."""
        return {
            "theta": self.theta,
            "method": self._method_saver.save(),
            "optimizer": self.optimizer.state_saver().save(self.optimizer.checkpoint()),
            "schedule": self._schedule_saver().save(),
            "sampling": self._sampling.state(),
            "budget": self._budget.state(),
            "cumulative": self._batches.cumulative,
            "causal": self._causal,
            "position": [self.step, self._stage_start, self.stages],
        }

    def restore(self, state: Content) -> None:
        """Go on from what `state` returned."""
        self.theta.copy_(state["theta"])
        self._method_saver.restore(state["method"])
        self._batches.restore(state["cumulative"])
        self._causal = state["causal"]
        self.step, self._stage_start, self.stages = state["position"]

        self._begin_stage(min(len(self.stages), len(self._settings.stages) - 1))
        optimizer_checkpoint = self.optimizer.state_saver().restore(state["optimizer"])
        self.optimizer.restore(optimizer_checkpoint)
        self._schedule_saver().restore(state["schedule"])
        self._sampling.restore(state["sampling"])
        self._budget.restore(state["budget"])
