"""Chen, Howard and Stinis (2025): a point whose error falls more slowly than the others' gets more weight.

At every point of every term, m is a running mean of r⁴, and q = r² / √m says how little the error has fallen.
The weight w is a running mean of q / mean(q). One more factor s keeps the loss's size fit for the learning rate.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method

_TINY = 1e-14


class BrdrOptions(Options):
    beta_c: float = Field(0.999, gt=0, lt=1)
    """Of the running mean m."""
    beta_w: float = Field(0.999, gt=0, lt=1)
    """Of the weights."""


class Brdr(Method):
    """Balanced residual decay rates."""

    name, by_term, Options = "brdr", False, BrdrOptions
    tuning = {"beta_c": [0.99, 0.999, 0.9999], "beta_w": [0.99, 0.999, 0.9999]}

    def start(self) -> None:
        self.point_weights = {n: torch.ones_like(block.table[0, 0]) for n, block in enumerate(self.setup.blocks)}
        self.means = [torch.zeros_like(ones, dtype=torch.float64) for ones in self.point_weights.values()]
        self.last_drawn = [torch.full_like(zeros, -1) for zeros in self.means]

    def update(self, probe: Probe) -> None:
        """Under batches, each β is raised to the number of steps since the point was last drawn."""
        beta_c, ratios, waits = self.options.beta_c, [], []
        for means, last, drawn, errors in zip(self.means, self.last_drawn, probe.drawn, probe.errors, strict=True):
            squares, waited = errors.double().square().sum(dim=0), probe.step - last[drawn]
            means[drawn], last[drawn] = squares.square().lerp(means[drawn], beta_c**waited), probe.step
            ratios.append(squares / ((means[drawn] / (1 - beta_c ** (probe.step + 1))).sqrt() + _TINY))
            waits.append(waited)
        mean = torch.cat(ratios).mean()
        is_finite = self.where_finite(1 / mean)
        for roots, drawn, ratio, waited in zip(self.point_weights.values(), probe.drawn, ratios, waits, strict=True):
            weights = (ratio / mean).lerp(roots[drawn].double().square(), self.options.beta_w**waited)
            roots[drawn] = torch.where(is_finite, weights.sqrt().to(roots.dtype), roots[drawn])

    def direction(self, probe: Probe) -> Tensor:
        """With the rate η, s becomes (1 − η)s + 2sL / ‖∇L‖², and the gradient follows it at once."""
        gradient = probe.gradient(self.weights)
        growth = 1 - probe.rate + 2 * probe.total(self.weights) / gradient.double().square().sum()
        growth = torch.where(self.where_finite(growth), growth, 1)
        self.weights = self.weights * growth
        return gradient * growth.to(gradient.dtype)

    def after_move(self, nearest: Tensor) -> None:
        super().after_move(nearest)
        for by_block in (self.means, self.last_drawn):
            by_block[RESIDUAL_BLOCK] = by_block[RESIDUAL_BLOCK][nearest]
