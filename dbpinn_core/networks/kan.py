"""Shukla et al. (2024): each layer is y_o = Σ_i Σ_d C_iod T_d(tanh x_i), with the Chebyshev polynomials T_d."""

from itertools import pairwise

import torch
from pydantic import Field
from torch import Tensor, nn

from dbpinn_core.networks.custom import Network
from dbpinn_core.support.plugin import Options


class KanOptions(Options):
    degree: int = Field(5, ge=1, le=32)


class Kan(Network):
    """A Kolmogorov-Arnold network of Chebyshev polynomials."""

    name, Options = "kan", KanOptions
    tuning = {"degree": [2, 3, 4]}
    options: KanOptions

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        terms, sizes = self.options.degree + 1, [inputs, *[width] * depth, outputs]
        self.coefficients = nn.ParameterList(
            torch.randn(after, terms * before) / (terms * before) for before, after in pairwise(sizes)
        )
        """For each layer, (output, degree and then input)."""

    def forward(self, x: Tensor) -> Tensor:
        for matrix in self.coefficients:
            polynomials = [torch.ones_like(x), x.tanh()]
            while len(polynomials) <= self.options.degree:
                polynomials.append(2 * polynomials[1] * polynomials[-1] - polynomials[-2])
            x = torch.cat(polynomials, dim=1) @ matrix.T
        return x
