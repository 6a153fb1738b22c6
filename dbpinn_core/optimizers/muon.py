"""Muon (Jordan et al. 2024): Nesterov's momentum, orthogonalised, for each matrix. All else gets Adam.

Unlike its authors' form, this treats the first and last layers so too, and a layer's biases as a column of its matrix.
"""

import torch
from pydantic import Field
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Beta, Optimizer, RateOptions
from dbpinn_core.support.moments import adam_direction
from dbpinn_core.weighting.method import Method

_A, _B, _C = 3.4445, -4.7750, 2.0315
"""Of the polynomial as + bs³ + cs⁵, which each iteration applies to the singular values s."""


class MuonOptions(RateOptions):
    momentum: Beta = 0.95
    iterations: int = Field(5, ge=1)
    """Of Newton and Schulz's method."""


def orthogonalised(matrix: Tensor, iterations: int) -> Tensor:
    """Return a matrix with the same singular vectors, and singular values near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T, iterations).T
    x: Tensor = matrix / matrix.norm().clamp(min=torch.finfo(matrix.dtype).tiny)
    for _ in range(iterations):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=_B, alpha=_C), x, beta=_A)
    return x


class Muon(Optimizer):
    """Orthogonalised momentum."""

    name, Options = "muon", MuonOptions
    tuning = {"momentum": [0.9, 0.95, 0.99]}

    def step(self, probe: Probe, method: Method, step: int) -> None:
        options, gradient = self.options, method.direction(probe)
        if not self.state:
            self.state = {"moments": gradient.new_zeros(2, len(gradient)), "momentum": torch.zeros_like(gradient)}
        direction = adam_direction(gradient, self.state["moments"], step + 1, options.beta1, options.beta2)
        ahead = gradient.lerp(self.state["momentum"].lerp_(gradient, 1 - options.momentum), options.momentum)
        for target, matrix in zip(self.pieces(direction), self.pieces(ahead), strict=True):
            if matrix.dim() == 2:
                target.copy_(orthogonalised(matrix, options.iterations) * max(1, len(matrix) / matrix.shape[1]) ** 0.5)
        self.theta.sub_(direction, alpha=probe.rate)
