"""Bischof and Kraus: λ ← α[ρλ + (1 − ρ) b(0)] + (1 − α) b(t − 1), b(s) = m·softmax(L(t) / (T·L(s)))."""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.live_terms import BalancesLiveTerms


class RelobraloOptions(Options):
    alpha: float = Field(0.999, ge=0, le=1)
    """Here the share of the past, as in the source; in the other methods α is the share of the present."""
    temperature: float = Field(1.0, gt=0)
    remember: float = Field(0.99, ge=0, le=1)
    """The probability p that ρ = 1."""


class Relobralo(BalancesLiveTerms):
    """Relative loss balancing with random lookback."""

    name, Options = "relobralo", RelobraloOptions
    forms = [{"temperature": 0.1, "remember": 0.9999}, {"temperature": 1e-5, "alpha": 0.99}]
    tuning = {"temperature": (0.1, 10.0), "remember": [0.9, 0.999]}

    def start(self) -> None:
        self.first_losses: Tensor | None = None
        self.last_losses: Tensor | None = None

    def balance(self, losses: Tensor, earlier: Tensor, live: Tensor) -> Tensor:
        """Return b: weights with a mean of 1, which are largest for the terms that fell least since `earlier`."""
        progress = torch.where(live, losses / (self.options.temperature * earlier), -torch.inf)
        return live.sum() * torch.softmax(progress, dim=0)

    def update(self, probe: Probe) -> None:
        losses, alpha = probe.losses, self.options.alpha
        live = self.live_terms(losses)
        usable = torch.where(live & losses.isfinite(), losses, 0)
        if self.first_losses is None or self.last_losses is None:
            self.first_losses = self.last_losses = usable
        # A term's history starts when it is first live.
        self.first_losses = torch.where(self.first_losses == 0, usable, self.first_losses)
        self.last_losses = torch.where(self.last_losses == 0, usable, self.last_losses)

        remembers = self.setup.rng(probe.step).random() < self.options.remember
        past = self.weights if remembers else self.balance(losses, self.first_losses, live)
        target = alpha * past + (1 - alpha) * self.balance(losses, self.last_losses, live)
        self.weights = torch.where(self.updatable(target, live), target, self.weights)
        self.last_losses = torch.where(usable > 0, usable, self.last_losses)
