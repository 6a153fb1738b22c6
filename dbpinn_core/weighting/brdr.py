"""Chen, Howard and Stinis (2025): a point whose error falls more slowly than the others' gets more weight.

At every point of every term, m is a running mean of r⁴, and q = r² / √m says how little the error has fallen.
The weight w is a running mean of q / mean(q). One more factor s keeps the loss's size fit for the learning rate.
With batches, their code (pnnl/ET-PINN) also multiplies each term by the share of its points that is drawn.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.replay.replaying import replayed
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method, finite_entries

_TINY = 1e-14


class BrdrOptions(Options):
    beta_c: float = Field(0.999, gt=0, lt=1)
    """Of the running mean m."""
    beta_w: float = Field(0.999, gt=0, lt=1)
    """Of the weights."""
    batch_factor: bool = True
    """Multiply each term by the share of its points that a batch holds. Without batches that is 1."""
    condition_factor: float = Field(1.0, gt=0)
    """A constant factor of every condition term, as in the authors' BRDR+."""


@replayed
def _reweigh(
    roots_by_block: list[Tensor],
    means_by_block: list[Tensor],
    last_drawn_by_block: list[Tensor],
    skipped: Tensor,
    drawn_by_block: list[Tensor | slice],
    errors_by_block: list[Tensor],
    step: Tensor,
    correction: Tensor,
    options: BrdrOptions,
) -> None:
    """Update m and √w at the drawn points, in place. `correction` is that of m for its start at zero.

    Under batches, each β is raised to the number of steps since the point was last drawn.
    """
    ratios, waits = [], []
    blocks = zip(means_by_block, last_drawn_by_block, drawn_by_block, errors_by_block, strict=True)
    for means, last_drawn, drawn, errors in blocks:
        squares, waited = errors.double().square().sum(dim=0), step - last_drawn[drawn]
        means[drawn] = squares.square().lerp(means[drawn], options.beta_c**waited)
        last_drawn[drawn] = step.double()
        ratios.append(squares / ((means[drawn] / correction).sqrt() + _TINY))
        waits.append(waited)
    mean = torch.cat(ratios).mean()
    is_finite = finite_entries(1 / mean, skipped)
    for roots, drawn, ratio, waited in zip(roots_by_block, drawn_by_block, ratios, waits, strict=True):
        weights = (ratio / mean).lerp(roots[drawn].double().square(), options.beta_w**waited)
        roots[drawn] = torch.where(is_finite, weights.sqrt().to(roots.dtype), roots[drawn])


@replayed
def _growth(loss: Tensor, gradient: Tensor, kept: Tensor, skipped: Tensor) -> Tensor:
    """Return the factor by which s grows: it becomes (1 − η)s + 2sL / ‖∇L‖², where `kept` is 1 − η."""
    growth = kept + 2 * loss / gradient.double().square().sum()
    return torch.where(finite_entries(growth, skipped), growth, 1)


class Brdr(Method):
    """Balanced residual decay rates."""

    name, by_term, Options = "brdr", False, BrdrOptions
    revision = 1
    forms = [{"batch_factor": False}, {"beta_c": 0.9999}]
    tuning = {"condition_factor": (0.02, 5.0), "beta_w": [0.999, 0.9999]}

    def start(self) -> None:
        self.point_weights = {n: torch.ones_like(block.table[0, 0]) for n, block in enumerate(self.setup.blocks)}
        self.means = [torch.zeros_like(ones, dtype=torch.float64) for ones in self.point_weights.values()]
        self.last_drawn = [torch.full_like(zeros, -1) for zeros in self.means]
        self.weights[1:] = self.options.condition_factor
        self.needs_batch_factor = self.options.batch_factor

    def _drawn_shares(self, probe: Probe) -> Tensor:
        """Return, for each term, the share of its points that a batch holds."""
        drawn, points = torch.zeros_like(self.weights), torch.zeros_like(self.weights)
        for block, index in zip(self.setup.blocks, probe.drawn, strict=True):
            drawn[block.term] += len(index) if isinstance(index, Tensor) else block.size
            points[block.term] += block.size
        return drawn / points

    def update(self, probe: Probe) -> None:
        if self.needs_batch_factor:  # Once: all batches are of one size, which only a probe tells.
            self.weights = self.weights * self._drawn_shares(probe)
            self.needs_batch_factor = False
        state = list(self.point_weights.values()), self.means, self.last_drawn, self.skipped
        correction = 1 - self.options.beta_c ** (probe.step + 1)
        _reweigh(*state, probe.drawn, probe.errors, probe.step, correction, self.options)

    def direction(self, probe: Probe) -> Tensor:
        gradient = probe.gradient(self.weights)
        growth = _growth(probe.total(self.weights), gradient, 1.0 - probe.rate, self.skipped)
        self.weights = self.weights * growth
        return gradient * growth.to(gradient.dtype)

    def after_move(self, nearest: Tensor) -> None:
        super().after_move(nearest)
        for by_block in (self.means, self.last_drawn):
            by_block[RESIDUAL_BLOCK] = by_block[RESIDUAL_BLOCK][nearest]
