"""Wang, Sankaran and Perdikaris (2024): slab i of time has the weight exp(−ε Σ_{j<i} L_j).

Its authors say that the algorithm is patented, and not for commercial use. So no recipe, nor `solve`, may use it.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.plugin import Options
from dbpinn_core.support.sums import running_sum
from dbpinn_core.weighting.method import RESIDUAL_BLOCK, Method

SLABS = 32


def causal_factors(times: Tensor, probe: Probe, epsilon: float) -> Tensor:
    """Return, for each interior point, the factor of its error: the root of its slab's weight."""
    slabs = (times * SLABS).long().clamp(max=SLABS - 1)
    members = (slabs[probe.drawn[RESIDUAL_BLOCK]] == torch.arange(SLABS, device=times.device)[:, None]).to(times.dtype)
    losses = members @ probe.errors[RESIDUAL_BLOCK].square().sum(dim=0) / members.sum(dim=1).clamp(min=1)
    before = torch.cat([losses.new_zeros(1), running_sum(losses[:-1])])
    return torch.exp(-epsilon * before / 2)[slabs]


class CausalOptions(Options):
    causal_epsilon: float = Field(1.0, gt=0)


class Causal(Method):
    """Later times count once earlier ones are learned. Without a time, it is `equal`."""

    name, by_term, Options = "causal", False, CausalOptions
    tuning = {"causal_epsilon": (0.01, 100.0)}

    def after_step(self, probe: Probe) -> None:
        """From the step just taken, which saves a pass through the network."""
        if self.setup.times is not None:
            self.point_weights = {RESIDUAL_BLOCK: causal_factors(self.setup.times, probe, self.options.causal_epsilon)}
