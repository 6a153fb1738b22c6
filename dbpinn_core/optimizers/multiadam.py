"""MultiAdam (Yao et al. 2023): the mean of two Adam steps, one for the residual and one for the conditions."""

import torch

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Beta, Optimizer, RateOptions
from dbpinn_core.support.moments import adam_direction
from dbpinn_core.weighting.method import Method


class MultiAdamOptions(RateOptions):
    beta1: Beta = 0.99
    beta2: Beta = 0.99


class MultiAdam(Optimizer):
    """Adam moments of their own for the residual and for the conditions."""

    name, Options = "multiadam", MultiAdamOptions
    tuning = {"beta1": [0.9, 0.99]}

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        if method.direction is not Method.direction:
            return "it takes each term's own gradient, and this method gives a direction. Use adam or soap"
        return None

    def step(self, probe: Probe, method: Method, step: int) -> None:
        by_term = (method.weights[:, None] * probe.full_gradients).to(self.theta.dtype)
        groups = torch.stack([by_term[0], by_term[1:].sum(dim=0)]) if len(by_term) > 1 else by_term
        if not self.state:
            self.state["moments"] = groups.new_zeros(2, *groups.shape)
        steps = adam_direction(groups, self.state["moments"], step + 1, self.options.beta1, self.options.beta2)
        self.theta.sub_(steps.mean(dim=0), alpha=probe.rate)
