"""Anagnostopoulos et al. (2024): λ ← γλ + η|r| / max|r| at each residual point; the loss is mean((λr)²)."""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.replay.replaying import replayed
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method, finite_entries


class RbaOptions(Options):
    gamma: float = Field(0.999, gt=0, le=1)
    eta: float = Field(0.001, gt=0)
    catch_up: bool = False
    """In batches, a point that is drawn makes up for the steps that it missed, as if it had had the same residual.
    Without that, its weight stays far below its source's. The recipes that draw batches turn it on."""


@replayed
def _attend(
    weights: Tensor,
    last_drawn: Tensor,
    skipped: Tensor,
    drawn: Tensor | slice,
    errors: Tensor,
    step: Tensor | None,
    options: RbaOptions,
) -> None:
    """Update the weights of the drawn points, in place. Given the step's number, they catch up."""
    sizes = errors.square().sum(dim=0).sqrt()
    kept: Tensor | float = options.gamma
    rate: Tensor | float = options.eta
    if step is not None:
        missed = (step - last_drawn[drawn]).to(sizes.dtype)
        last_drawn[drawn] = step
        kept = options.gamma**missed
        rate = options.eta * (missed if options.gamma == 1 else (1 - kept) / (1 - options.gamma))
    before = weights[drawn]
    target = kept * before + rate * sizes / sizes.max()
    weights[drawn] = torch.where(finite_entries(target, skipped), target, before)


class Rba(Method):
    """Residual-based attention."""

    name, by_term, Options = "rba", False, RbaOptions
    forms = [{"eta": 0.01}, {"eta": 0.01, "catch_up": False}]
    tuning = {"eta": (2e-4, 5e-3)}

    def start(self) -> None:
        self.point_weights = {RESIDUAL_BLOCK: torch.zeros_like(self.setup.blocks[RESIDUAL_BLOCK].table[0, 0])}
        self.last_drawn = torch.full_like(self.point_weights[RESIDUAL_BLOCK], -1, dtype=torch.int64)

    def update(self, probe: Probe) -> None:
        weights, drawn = self.point_weights[RESIDUAL_BLOCK], probe.drawn[RESIDUAL_BLOCK]
        step = probe.step if self.options.catch_up and isinstance(drawn, Tensor) else None
        _attend(weights, self.last_drawn, self.skipped, drawn, probe.errors[RESIDUAL_BLOCK], step, self.options)

    def after_move(self, nearest: Tensor) -> None:
        super().after_move(nearest)
        self.last_drawn = self.last_drawn[nearest]
