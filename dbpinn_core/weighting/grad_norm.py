"""Wang, Sankaran, Wang and Perdikaris (2023): λ̂_k = mean_j ‖g_j‖ / ‖g_k‖, over all terms."""

import torch
from pydantic import Field

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.weighting.live_terms import BalancesLiveTerms, mean_of_live
from dbpinn_core.weighting.method import Scheduled
from dbpinn_core.weighting.updates import ema


class GradNormOptions(Scheduled):
    alpha: float = Field(0.1, gt=0, le=1)


class GradNorm(BalancesLiveTerms):
    """Equal gradient norms for all terms, by an EMA."""

    name, Options = "grad_norm", GradNormOptions
    forms = [{"update_every": 1000}]
    tuning = {"alpha": (0.02, 0.5), "update_every": (50, 400)}

    def update(self, probe: Probe) -> None:
        norms = probe.gradients.norm(dim=1)
        live = self.live_terms(norms)
        target = mean_of_live(norms, live) / norms
        new = ema(self.weights, target, self.options.alpha)
        self.weights = torch.where(self.updatable(target, live), new, self.weights)
