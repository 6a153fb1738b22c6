"""Liu, Chu and Thuerey (2025): d = U⁺1, normalised, where U's rows are unit gradients; step along (Σ g_k·d) d."""

import torch
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.weighting.live_terms import BalancesLiveTerms

_RIDGE = 1e-12


class Config(BalancesLiveTerms):
    """ConFIG: a direction that conflicts with no term's gradient."""

    name, by_term, has_loss = "config", False, False

    def direction(self, probe: Probe) -> Tensor:
        live = self.live_terms(probe.full_gradients.norm(dim=1))
        gradients = probe.full_gradients * live[:, None]
        units = torch.nn.functional.normalize(gradients, dim=1, eps=1e-150)
        # U⁺1 is the limit of Uᵀ(UUᵀ + εI)⁻¹1. An SVD would make a GPU wait for the host at every step.
        gram = units @ units.T + _RIDGE * torch.diag(self.weights)
        direction = torch.linalg.solve_ex(gram, self.weights).result @ units
        direction = torch.nn.functional.normalize(direction, dim=0, eps=1e-150)
        return ((gradients @ direction).sum() * direction).to(probe.theta.dtype)
