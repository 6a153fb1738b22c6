"""The paper's five gradient methods: each is a statistic, an allocation and an update rule."""

from typing import ClassVar, Literal

import torch
from pydantic import Field

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options, Tuning
from dbpinn_core.weighting.allocations import Allocation, average, by_difficulty, pairwise
from dbpinn_core.weighting.live_terms import BalancesLiveTerms
from dbpinn_core.weighting.method import Scheduled
from dbpinn_core.weighting.statistics import STATISTICS
from dbpinn_core.weighting.updates import ema, running_mean


class RunningMeanOptions(Scheduled):
    statistic: Literal["mean", "std", "kurtosis"] = "std"
    guard_min: float | None = Field(None, gt=0, le=1)
    """A weight below this is replaced by 1."""
    guard_max: float | None = Field(None, ge=1)
    """A weight above this is replaced by 1."""


class EmaOptions(RunningMeanOptions):
    alpha: float = Field(0.1, gt=0, le=1)


_EMA_TUNING: Tuning = {"statistic": list(STATISTICS), "alpha": (0.02, 0.5)}


class GradientBalancing(BalancesLiveTerms):
    """Its options choose the update rule: an EMA if they have an α, else the running mean."""

    Options: ClassVar[type[Options]] = RunningMeanOptions
    allocate: ClassVar[Allocation]
    forms = [{"statistic": "mean"}, {"statistic": "kurtosis"}]
    tuning: ClassVar[Tuning] = {"statistic": list(STATISTICS), "update_every": (20, 200)}

    def start(self) -> None:
        self.count = torch.zeros_like(self.weights[1:])
        self.mean_losses = torch.zeros_like(self.count)
        self.mean_weights = torch.zeros_like(self.count)

    def update(self, probe: Probe) -> None:
        if len(self.weights) == 1:  # All conditions are built in.
            return
        options, weights, count = self.options, self.weights[1:], self.count + 1
        gradients = probe.gradients
        live = self.live_terms(gradients.norm(dim=1))
        live_conditions = live[1:] & live[0]  # Each ratio needs the residual's gradient too.
        ratios = STATISTICS[options.statistic](gradients[0], gradients[1:], weights)
        mean_losses = running_mean(self.mean_losses, probe.losses[1:], count)
        target = type(self).allocate(ratios, probe.losses[1:], mean_losses, live_conditions)
        mean_weights = running_mean(self.mean_weights, target, count)
        new = ema(weights, target, options.alpha) if isinstance(options, EmaOptions) else mean_weights
        if options.guard_min is not None:
            new = torch.where(new < options.guard_min, 1, new)
        if options.guard_max is not None:
            new = torch.where(new > options.guard_max, 1, new)

        updated = self.updatable(target, live_conditions)
        self.weights = torch.cat([self.weights[:1], torch.where(updated, new, weights)])
        self.count = torch.where(updated, count, self.count)
        self.mean_losses = torch.where(updated, mean_losses, self.mean_losses)
        self.mean_weights = torch.where(updated, mean_weights, self.mean_weights)


class GW(GradientBalancing):
    """GW-PINN: each condition's own gradient ratio, by an EMA."""

    name, allocate, Options = "gw", pairwise, EmaOptions
    tuning = _EMA_TUNING


class DB(GradientBalancing):
    """DB-PINN: the total gradient ratio shared by difficulty, by a running mean."""

    name, allocate = "db", by_difficulty


class DBNoBalance(GradientBalancing):
    """Ablation: each condition's own gradient ratio, by a running mean."""

    name, allocate = "db_no_balance", pairwise


class DBAverage(GradientBalancing):
    """Ablation: the total gradient ratio in equal shares, by a running mean."""

    name, allocate = "db_avg", average


class DBEma(GradientBalancing):
    """Ablation: DB-PINN with an EMA."""

    name, allocate, Options = "db_ema", by_difficulty, EmaOptions
    tuning = _EMA_TUNING
