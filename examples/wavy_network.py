"""A network of your own.

dbpinn compare network=wavy --against network=mlp --plugin examples/wavy_network.py --problems helmholtz --tune 0
"""

from typing import ClassVar

import torch
from torch import Tensor, nn

from dbpinn import Network, Options


class WavyOptions(Options):
    frequency: float = 2.0


class Wavy(Network):
    """Sines in the first layer, and tanh after it."""

    name, Options = "wavy", WavyOptions
    tuning: ClassVar = {"frequency": (0.5, 8.0)}

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.hidden = nn.ModuleList(nn.Linear(width, width) for _ in range(depth - 1))

    def forward(self, x: Tensor) -> Tensor:
        x = torch.sin(self.options.frequency * self.first(x))
        for layer in self.hidden:
            x = torch.tanh(layer(x))
        return self.last(x)
