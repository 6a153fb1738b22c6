"""SPRING (Goldshlager, Abrahamsen and Lin 2024; for PINNs, Guzmán-Cordero et al. 2025): Gauss-Newton with momentum.

The direction φ minimises ‖Jφ − r‖² + λ‖φ − μφ₀‖², where φ₀ is the last one: φ = μφ₀ + Jᵀ(JJᵀ + λI)⁻¹(r − μJφ₀).
So what earlier batches have said is kept, wherever this batch says nothing else.
"""

import torch
from pydantic import Field

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.estimation.gram import damped_cholesky, lower_gram
from dbpinn_core.optimizers.base import Beta, Optimizer, RateOptions
from dbpinn_core.optimizers.gauss_newton import GaussNewton, damped_solver
from dbpinn_core.weighting.method import Method


class SpringOptions(RateOptions):
    lr: float = Field(0.3, gt=0)
    momentum: Beta = 0.9
    """μ"""
    damping: float = Field(1e-4, gt=0)
    """λ"""
    longest_step: float = Field(1.0, gt=0)
    """A longer step in the parameters is cut to this length."""


class Spring(Optimizer):
    """Gauss-Newton on small batches, with momentum and a learning rate."""

    name, Options = "spring", SpringOptions
    tuning = {"damping": (1e-6, 1e-3), "momentum": [0.5, 0.7, 0.9]}
    is_dense = True
    takes_point_weights = False
    passes = 2
    when_too_large = GaussNewton.when_too_large

    def start(self) -> None:
        self.state["direction"] = torch.zeros_like(self.theta)

    @classmethod
    def state_size(cls, rows: int, parameters: int) -> float:
        return GaussNewton.state_size(rows, parameters)

    @classmethod
    def operations(cls, points: int, parameters: int) -> float:
        return GaussNewton.operations(points, parameters)

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        return GaussNewton.refusal(method, is_first)

    @classmethod
    def unread_options(cls) -> set[str]:
        return {"beta1", "beta2"}

    def step(self, probe: Probe, method: Method, step: int) -> str | None:
        jacobian, errors = probe.jacobian(method.weights)
        gram = lower_gram(jacobian if len(jacobian) <= jacobian.shape[1] else jacobian.T)
        rounding = float(gram.diagonal().sum()) * torch.finfo(gram.dtype).eps
        factor = damped_cholesky(gram, max(self.options.damping, rounding))
        if factor is None:
            return "its matrix is not finite"
        kept = self.options.momentum * self.state["direction"]
        direction = self.state["direction"] = kept + damped_solver(jacobian, factor.T)(errors - jacobian @ kept)
        self.theta -= (self.options.longest_step / direction.norm()).clamp(max=probe.rate) * direction
        return None
