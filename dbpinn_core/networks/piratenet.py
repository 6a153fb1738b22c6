"""Wang, Li, Chen and Perdikaris (2024): gated blocks that each start as the identity, on Fourier features."""

import torch
from pydantic import Field
from torch import Tensor, nn

from dbpinn_core.networks.layered import Layered
from dbpinn_core.networks.layers import LayerOptions

_LAYERS_A_BLOCK = 3


class PirateOptions(LayerOptions):
    frequency_scale: float = Field(1.0, gt=0)
    """The deviation of the first frequencies, on the standardised inputs."""


class PirateNet(Layered):
    """Residual blocks of three gated layers. `depth` counts the blocks."""

    name, Options, fitted_at_start = "piratenet", PirateOptions, "last"
    forms = [{"factorised": True}]
    tuning = {"frequency_scale": (0.3, 2.0)}
    options: PirateOptions

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        width += width % 2
        self.frequencies = nn.Parameter(self.options.frequency_scale * torch.randn(width // 2, inputs))
        self.u, self.v = self.layer(width, width), self.layer(width, width)
        self.hidden = self.layers([width] * (_LAYERS_A_BLOCK * depth + 1))
        self.alphas = nn.Parameter(torch.zeros(depth))
        self.last = nn.Linear(width, outputs, bias=False)
        nn.init.xavier_normal_(self.last.weight, self.gain)

    def forward(self, x: Tensor) -> Tensor:
        phases = x @ self.frequencies.T
        x = torch.cat([phases.cos(), phases.sin()], dim=1)
        v = self.activation(self.v(x))
        difference = self.activation(self.u(x)) - v
        layers = iter(self.hidden)
        for alpha in self.alphas:
            h = v + self.activation(next(layers)(x)) * difference
            h = v + self.activation(next(layers)(h)) * difference
            x = x + alpha * (self.activation(next(layers)(h)) - x)
        return self.last.forward(x)
