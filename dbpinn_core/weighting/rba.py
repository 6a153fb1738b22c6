"""Anagnostopoulos et al. (2024): λ ← γλ + η|r| / max|r| at each residual point; the loss is mean((λr)²)."""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method


class RbaOptions(Options):
    gamma: float = Field(0.999, gt=0, le=1)
    eta: float = Field(0.001, gt=0)
    catch_up: bool = False
    """In batches, a point that is drawn makes up for the steps that it missed, as if it had had the same residual.
    Without that, its weight stays far below its source's. The recipes that draw batches turn it on."""


class Rba(Method):
    """Residual-based attention."""

    name, by_term, Options = "rba", False, RbaOptions
    tuning = {"eta": (1e-4, 1e-1), "gamma": [0.9, 0.99, 0.999]}

    def start(self) -> None:
        self.point_weights = {RESIDUAL_BLOCK: torch.zeros_like(self.setup.blocks[RESIDUAL_BLOCK].table[0, 0])}
        self.last_drawn = torch.full_like(self.point_weights[RESIDUAL_BLOCK], -1, dtype=torch.int64)

    def update(self, probe: Probe) -> None:
        weights, drawn = self.point_weights[RESIDUAL_BLOCK], probe.drawn[RESIDUAL_BLOCK]
        sizes = probe.errors[RESIDUAL_BLOCK].square().sum(dim=0).sqrt()
        kept, rate = self.options.gamma, self.options.eta
        if self.options.catch_up and isinstance(drawn, Tensor):
            missed = (probe.step - self.last_drawn[drawn]).to(sizes.dtype)
            self.last_drawn[drawn] = probe.step
            rate = rate * (missed if kept == 1 else (1 - kept**missed) / (1 - kept))
            kept = kept**missed
        target = kept * weights[drawn] + rate * sizes / sizes.max()
        weights[drawn] = torch.where(self.where_finite(target), target, weights[drawn])

    def after_move(self, nearest: Tensor) -> None:
        super().after_move(nearest)
        self.last_drawn = self.last_drawn[nearest]
