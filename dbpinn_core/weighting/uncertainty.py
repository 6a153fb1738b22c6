"""Xiang, Peng, Liu and Yao (2022): a learned variance for each term, in one of two forms.

- Its repository trains σ in Σ [L_k / (2σ_k²) + log σ_k].
- Others train s = log σ² in Σ [exp(−s_k) L_k + s_k], from s = 0 and at the network's own learning rate.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.moments import adam_direction
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.live_terms import BalancesLiveTerms

_SMALLEST_SIGMA = 1e-6


class UncertaintyOptions(Options):
    sigma: float = Field(2.0, gt=0)
    """The first σ. The form `log_variance` always starts at s = 0."""
    sigma_lr: float = Field(1e-3, gt=0)
    """The learning rate of σ. The form `log_variance` uses it only under an optimiser that has none."""
    log_variance: bool = False
    """Train s = log σ² in place of σ."""


class Uncertainty(BalancesLiveTerms):
    """A learned σ for each term."""

    name, Options = "uncertainty", UncertaintyOptions
    forms = [{"log_variance": True}]
    tuning = {"sigma": (1.0, 4.0), "sigma_lr": (5e-5, 5e-4)}

    def start(self) -> None:
        self.moments = self.weights.new_zeros(2, len(self.weights))
        self.count = 0
        if self.options.log_variance:
            self.log_variance = torch.zeros_like(self.weights)
        else:
            self.sigma = torch.full_like(self.weights, self.options.sigma)
            self.weights = 1 / (2 * self.sigma**2)

    def _adam_direction(self, slope: Tensor, updated: Tensor) -> Tensor:
        """Return Adam's direction for the terms in the mask, and 0 for the others."""
        return updated * adam_direction(torch.where(updated, slope, 0), self.moments, self.count)

    def after_step(self, probe: Probe) -> None:
        self.count += 1
        updated = self.updatable(probe.losses, self.live_terms(probe.losses))
        if self.options.log_variance:
            slope = 1 - self.weights * probe.losses
            rate = probe.rate or self.options.sigma_lr
            self.log_variance = self.log_variance - rate * self._adam_direction(slope, updated)
            self.weights = torch.exp(-self.log_variance)
        else:
            slope = 1 / self.sigma - probe.losses / self.sigma**3
            step = self.options.sigma_lr * self._adam_direction(slope, updated)
            self.sigma = (self.sigma - step).clamp(min=_SMALLEST_SIGMA)
            self.weights = 1 / (2 * self.sigma**2)
