"""The base of the built-in networks that are written as modules, and the MLP as one of them."""

from itertools import pairwise

from torch import Tensor, nn

from dbpinn_core.networks.custom import Network
from dbpinn_core.networks.layers import Activation, Layer, LayerOptions


class Layered(Network):
    Options, reads = LayerOptions, ("activation", "gain")
    options: LayerOptions
    activation: Activation
    gain: float

    def layer(self, inputs: int, outputs: int) -> Layer:
        return Layer(inputs, outputs, self.gain, self.options)

    def layers(self, sizes: list[int]) -> nn.ModuleList:
        return nn.ModuleList(self.layer(*pair) for pair in pairwise(sizes))


class LayeredMlp(Layered):
    """What `mlp` is with factorised weights, or with an activation other than tanh and sin."""

    name = "mlp"

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.hidden, self.last = self.layers([inputs, *[width] * depth]), self.layer(width, outputs)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.hidden:
            x = self.activation(layer(x))
        return self.last.forward(x)
