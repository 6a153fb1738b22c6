"""An MLP whose outputs are multiplied by the exponential of one more output, the envelope.

A plain network makes a value near zero as a difference of large ones, so its tails are noise. This one can follow a
solution through many powers of ten.
"""

from torch import Tensor

from dbpinn_core.networks.layered import Layered


class Enveloped(Layered):
    """An MLP times a learned exponential, for solutions with tails."""

    name = "enveloped"
    tuning = {"factorised": [False, True]}

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.hidden, self.last = self.layers([inputs, *[width] * depth]), self.layer(width, outputs)
        self.log_envelope = self.layer(width, 1)

    def forward(self, x: Tensor) -> Tensor:
        for layer in self.hidden:
            x = self.activation(layer(x))
        return self.last.forward(x) * self.log_envelope.forward(x).exp()
