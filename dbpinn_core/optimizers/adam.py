"""Adam, on the flat parameter vector: a handful of operations however many layers there are."""

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Optimizer
from dbpinn_core.weighting.method import Method


class Adam(Optimizer):
    """Adam."""

    name = "adam"

    def step(self, probe: Probe, method: Method, step: int) -> None:
        if not self.state:
            self.state["moments"] = self.theta.new_zeros(2, len(self.theta))
        gradient, betas = method.direction(probe), (self.options.beta1, self.options.beta2)
        self.objective.engine.adam_step(self.theta, gradient, self.state["moments"], step + 1, probe.rate, betas)
