"""The parts that the built-in networks are made of."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from dbpinn_core.support.plugin import Options

Activation = Callable[[Tensor], Tensor]
ACTIVATIONS: dict[str, Activation] = {
    "tanh": torch.tanh,
    "sin": torch.sin,
    "silu": functional.silu,
    "swish": functional.silu,
    "gelu": functional.gelu,
    "softplus": functional.softplus,
}
_FACTOR_SPREAD = 0.1


class LayerOptions(Options):
    factorised: bool = False
    """Train each layer's weights as W = diag(g)·V (Wang et al. 2022)."""
    factor_mean: float = 1.0
    """At the start, ln g is normal with this mean and a deviation of 0.1."""


class Layer(nn.Module):
    """A dense layer with Xavier-normal weights. The bias is its matrix's last column, so SOAP treats both as one."""

    def __init__(self, inputs: int, outputs: int, gain: float, options: LayerOptions) -> None:
        super().__init__()
        weights = torch.randn(outputs, inputs) * gain * math.sqrt(2 / (inputs + outputs))
        self.factors = None
        if options.factorised:
            self.factors = nn.Parameter(torch.exp(options.factor_mean + _FACTOR_SPREAD * torch.randn(outputs)))
            weights /= self.factors.detach()[:, None]
        self.matrix = nn.Parameter(functional.pad(weights, (0, 1)))

    def forward(self, x: Tensor) -> Tensor:
        if self.factors is None:
            return functional.linear(x, self.matrix[:, :-1], self.matrix[:, -1])
        return functional.linear(x, self.matrix[:, :-1]) * self.factors + self.matrix[:, -1]
