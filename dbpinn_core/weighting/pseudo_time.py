"""Pseudo-time stepping (arXiv 2604.23528): the residual r becomes r + w(u − u_prev), where u_prev is the last step's.

Each equation goes with the field of the same number. Now and then, w moves towards f‖r − r_prev‖ / ‖u − u_prev‖.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method

_LEAST, _MOST = 0.01, 100
_MOMENTUM = 0.9
_FIRST_DECADES, _LAST_DECADES = 2, 6
_LAST_FACTOR = 0.1
"""f falls from 1 to this, as the loss falls from the first to the last number of decades below its start."""


class PseudoTimeOptions(Options):
    first_inertia: float = Field(1.0, gt=0)
    """w at the start: one over the step in pseudo-time."""
    adapt_every: int = Field(1000, ge=1)


class PseudoTime(Method):
    """Each step solves an implicit step in a pseudo-time."""

    name, by_term, has_loss, Options = "pseudo_time", False, False, PseudoTimeOptions
    tuning = {"first_inertia": (0.1, 10.0), "adapt_every": [100, 1000]}

    def start(self) -> None:
        self.previous: Tensor | None = None

    def direction(self, probe: Probe) -> Tensor:
        now, residuals = probe.outputs, probe.errors[RESIDUAL_BLOCK]
        count = min(len(now), len(residuals))
        if self.previous is None:
            self.previous, self.first_loss = probe.theta.clone(), probe.losses.sum()
            self.inertia = now.new_full((count, 1), self.options.first_inertia)
        before = probe.at(self.previous)
        moved, self.previous = (now - before.outputs)[:count], probe.theta.clone()
        if probe.step and probe.step % self.options.adapt_every == 0:
            self._adapt(probe, moved, (residuals - before.errors[RESIDUAL_BLOCK])[:count])

        relaxed, of_outputs = residuals.clone(), torch.zeros_like(now)
        relaxed[:count] += self.inertia * moved
        of_outputs[:count] = self.inertia * relaxed[:count]
        return probe.gradient_with(self.weights, relaxed, of_outputs)

    def _adapt(self, probe: Probe, moved: Tensor, changed: Tensor) -> None:
        decades = (self.first_loss / probe.losses.sum()).log10()
        progress = ((decades - _FIRST_DECADES) / (_LAST_DECADES - _FIRST_DECADES)).clamp(0, 1)
        factor = (1 + (_LAST_FACTOR - 1) * progress).to(moved.dtype)
        target = (factor * changed.norm(dim=1, keepdim=True) / moved.norm(dim=1, keepdim=True)).clamp(_LEAST, _MOST)
        self.inertia = torch.where(self.where_finite(target), target.lerp(self.inertia, _MOMENTUM), self.inertia)
        self.log("inertia", self.inertia.mean())
