"""Wang, Yu and Perdikaris (2022): λ_k = Σ_j Tr K_j / Tr K_k, where Tr K sums ‖∇θ e‖² over points."""

import torch
from pydantic import Field

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.weighting.live_terms import BalancesLiveTerms, sum_of_live
from dbpinn_core.weighting.method import Scheduled


class NtkOptions(Scheduled):
    trace_points: int = Field(300, ge=1)


class Ntk(BalancesLiveTerms):
    """Equal traces of the neural tangent kernel for all terms."""

    name, Options = "ntk", NtkOptions
    tuning = {"update_every": (25, 800)}

    def update(self, probe: Probe) -> None:
        traces = probe.kernel_traces(self.options.trace_points, self.setup.rng(probe.step))
        live = self.live_terms(traces)
        target = sum_of_live(traces, live) / traces
        self.weights = torch.where(self.updatable(target, live), target, self.weights)
