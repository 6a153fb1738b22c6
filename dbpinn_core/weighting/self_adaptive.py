"""McClenny and Braga-Neto (2023): mean((λ_j e_j)²), with a λ for each point, raised by Adam ascent."""

from typing import Any

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.replay.replaying import replayed
from dbpinn_core.support.moments import adam_direction
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method


class SelfAdaptiveOptions(Options):
    ascent_lr: float = Field(5e-3, gt=0)
    initial_scale: float = Field(1.0, gt=0)
    """The initial points' λ start at this times U(0, 1)."""
    weigh_boundary: bool = False
    """Give boundary points a λ too. Without one, they count for ever less as the others' weights grow."""
    weigh_observations: bool = False
    """Give observed points a λ too."""


@replayed
def _ascend(blocks: list[list[Any]], rate: Tensor) -> None:
    """Take a step of Adam up the loss, in place, for the weights of each block's drawn points."""
    for weights, moments, counts, shares, drawn, errors in blocks:
        squares = shares.to(errors.dtype) @ errors.square()
        drawn_moments, drawn_counts = moments[:, drawn], counts[drawn] + 1
        ascent = adam_direction(2 * weights[drawn] * squares / len(squares), drawn_moments, drawn_counts)
        weights[drawn] = weights[drawn] + rate * ascent
        moments[:, drawn], counts[drawn] = drawn_moments, drawn_counts


class SelfAdaptive(Method):
    """SA-PINN: a learned weight for each point."""

    name, by_term, Options = "self_adaptive", False, SelfAdaptiveOptions
    forms = [{"initial_scale": 100.0}, {"weigh_boundary": True, "weigh_observations": True}]
    # A faster ascent drowns the terms that have no weights, so the search gives weights to all.
    tuning = {
        "ascent_lr": (0.01, 1.0),
        "initial_scale": (1.0, 100.0),
        "weigh_boundary": [True],
        "weigh_observations": [True],
    }

    def start(self) -> None:
        scales = {"interior": 1.0, "initial": self.options.initial_scale}
        if self.options.weigh_boundary:
            scales["boundary"] = 1.0
        if self.options.weigh_observations:
            scales["observed"] = 1.0
        self.point_weights = {
            number: block.table.new_tensor(scales[block.kind] * self.setup.rng(number).random(block.size))
            for number, block in enumerate(self.setup.blocks)
            if block.kind in scales
        }
        self.moments = {n: weights.new_zeros(2, len(weights)) for n, weights in self.point_weights.items()}
        # Each point counts its own steps, since a batch holds only some of them.
        self.counts = {n: torch.zeros_like(weights) for n, weights in self.point_weights.items()}

    def after_step(self, probe: Probe) -> None:
        blocks, errors = [], probe.errors
        for number, weights in self.point_weights.items():
            state = weights, self.moments[number], self.counts[number]
            blocks.append([*state, self.setup.blocks[number].shares, probe.drawn[number], errors[number]])
        _ascend(blocks, self.options.ascent_lr)

    def after_move(self, nearest: Tensor) -> None:
        super().after_move(nearest)
        self.moments[RESIDUAL_BLOCK] = self.moments[RESIDUAL_BLOCK][:, nearest]
        self.counts[RESIDUAL_BLOCK] = self.counts[RESIDUAL_BLOCK][nearest]
