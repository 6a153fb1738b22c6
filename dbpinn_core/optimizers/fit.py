"""Fit measurements within the solutions of the equations.

It takes Gauss-Newton steps while the weight of the physics rises, level by level, until the network can no longer fit
the noise by bending the equations. On the first level the unknowns are held, since they would otherwise run to where
their terms vanish while the network is still flat.
"""

from dataclasses import dataclass, replace

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.estimation.linear import RowKinds, damping_rows
from dbpinn_core.estimation.readings import Readings
from dbpinn_core.estimation.roughness import roughness_sets
from dbpinn_core.estimation.smoothing import MOST_WEIGHT_OF_PHYSICS, choose_smoothing
from dbpinn_core.optimizers.gauss_newton import GaussNewton, GaussNewtonOptions
from dbpinn_core.support.errors import SettingError
from dbpinn_core.weighting.method import Method

_RISE = 10
_HOLDS_FROM = 100
"""From this weight of the physics on, the misfits say something about the noise."""
_FIRST_NOISE = 0.02
_FIRST_SMOOTHING = 1e-4
_LONGEST_MOVE = 0.35
"""Of an unknown's trained number in one step. For a positive unknown, that is a factor of two."""
_FARTHEST = 10
"""A bounded unknown's trained number stays within this, so that its slope is never lost to rounding."""
_SETTLED = 1e-4
"""A level ends early once a step lowers the loss by less than this share."""


class FitOptions(GaussNewtonOptions):
    first_weight: float = Field(1.0, gt=0)
    """Of the equations and conditions, against 1 for the measurements."""
    last_weight: float = Field(1e4, gt=0)
    level_steps: int = Field(15, ge=1)
    """The most steps at each weight but the last."""
    held_steps: int = Field(15, ge=0)
    """The most steps at the start in which the unknowns are held."""


@dataclass(frozen=True)
class _Weighted:
    """A probe's errors with a factor for each row. It knows no errors beyond the reach of one step."""

    probe: Probe
    factors: Tensor
    held: list[int]
    origin: Tensor
    lowest: Tensor
    highest: Tensor

    def at(self, theta: Tensor) -> "_Weighted":
        return replace(self, probe=self.probe.at(theta))

    def rows(self, weights: Tensor) -> Tensor:
        unknowns = self.probe.theta[len(self.probe.theta) - len(self.origin) :]
        if ((unknowns < self.lowest) | (unknowns > self.highest)).any():
            return torch.full_like(self.factors, torch.inf)
        return self.factors * self.probe.rows(weights)

    def jacobian(self, weights: Tensor) -> tuple[Tensor, Tensor]:
        jacobian, errors = self.probe.jacobian(weights)
        jacobian[:, self.held] = 0
        return jacobian.mul_(self.factors[:, None]), self.factors * errors


class Fit(GaussNewton):
    name, Options = "fit", FitOptions

    def start(self) -> None:
        super().start()
        problem, options = self.objective.problem, self.options
        if not problem.has_observations:
            raise SettingError("optimizer", "`fit` needs measurements. Use gauss_newton.")
        self._whole = self.objective.with_sets(roughness_sets(problem))
        self._readings = readings = Readings.of(self._whole)
        self._constants = [self.objective.network.size + problem.unknowns.index(u) for u in problem.constants]
        unknowns = self.objective.model.form.unknowns
        self._is_bounded = self.theta.new_tensor([u.bounds != (None, None) for u in unknowns]).bool()
        sigma = np.where(np.isnan(readings.stated), _FIRST_NOISE * readings.sizes, readings.stated)
        self.state |= {"weight": options.first_weight, "smoothing": _FIRST_SMOOTHING, "on_level": 0}
        self.state |= {"factors": self.theta.new_tensor(readings.factors(sigma)), "is_held": options.held_steps > 0}

    def _term_weights(self, method: Method) -> Tensor:
        """The method weighs the equations and conditions among themselves."""
        weights = method.weights.new_ones(len(self._whole.terms))
        weights[: len(method.weights)] = method.weights
        weights[[block.term for block in self._whole.blocks if block.kind == "observed"]] = 1
        return weights

    def _weighted(self, probe: Probe, kinds: RowKinds) -> _Weighted:
        state, factors = self.state, self.theta.new_ones(len(kinds.physics))
        factors[kinds.measured] = state["factors"] / state["weight"] ** 0.5
        factors[kinds.rough] = (state["smoothing"] / state["weight"]) ** 0.5
        unknowns = self.theta[self.objective.network.size :].clone()
        reach = _LONGEST_MOVE * torch.where(self._is_bounded, 1, 1 + unknowns.abs())
        is_far = (self._is_bounded & (unknowns.abs() > _FARTHEST)).nonzero().ravel() + self.objective.network.size
        held = self._constants if state["is_held"] else is_far.tolist()
        return _Weighted(probe, factors, held, unknowns, unknowns - reach, unknowns + reach)

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        probe, weights, state = probe.with_all_measurements(self._whole), self._term_weights(method), self.state
        kinds = RowKinds.of(self._whole, probe.drawn)
        errors = self._weighted(probe, kinds)
        before = errors.rows(weights).square().sum()
        if not before.isfinite():
            return "the loss is not finite"
        is_stuck = self.descend(errors, weights) is not None
        is_settled = is_stuck or errors.at(self.theta).rows(weights).square().sum() > (1 - _SETTLED) * before
        if is_stuck:
            state["damping"] = self.options.damping
        state["on_level"] += 1
        most_steps = self.options.held_steps if state["is_held"] else self.options.level_steps
        if is_stuck or (is_settled and state["on_level"] > 3) or state["on_level"] >= most_steps:
            if is_stuck and not state["is_held"] and state["weight"] >= self.options.last_weight:
                return "the fit has settled"
            self._next_level(probe.at(self.theta), kinds, weights)
        return None

    def _next_level(self, probe: Probe, kinds: RowKinds, weights: Tensor) -> None:
        state, readings = self.state, self._readings
        state["on_level"] = 0
        if state["is_held"]:
            state["is_held"] = False
            return
        if state["weight"] >= _HOLDS_FROM:
            misfits = probe.rows(weights)[kinds.measured].cpu().numpy() * readings.units
            state["factors"] = self.theta.new_tensor(readings.factors(readings.noise(misfits, len(self._constants))))
            if kinds.rough.any():
                stack = torch.column_stack(probe.jacobian(weights))
                weight = min(state["weight"], MOST_WEIGHT_OF_PHYSICS)
                held = weight**0.5 * torch.cat([stack[kinds.physics], damping_rows(stack)])
                measured = state["factors"][:, None] * stack[kinds.measured]
                state["smoothing"] = choose_smoothing(held, measured, stack[kinds.rough]).best
        state["weight"] = min(_RISE * state["weight"], self.options.last_weight)
