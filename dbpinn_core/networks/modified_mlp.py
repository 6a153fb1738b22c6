"""Wang, Teng and Perdikaris (2021): each layer's output z chooses between two encodings, as zU + (1 − z)V."""

from torch import Tensor

from dbpinn_core.networks.layered import Layered


class ModifiedMlp(Layered):
    """An MLP whose layers gate two encodings of the inputs."""

    name = "modified_mlp"
    forms = [{"factorised": True}]

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.u, self.v = self.layer(inputs, width), self.layer(inputs, width)
        self.hidden, self.last = self.layers([inputs, *[width] * depth]), self.layer(width, outputs)

    def forward(self, x: Tensor) -> Tensor:
        v = self.activation(self.v(x))
        difference = self.activation(self.u(x)) - v
        for layer in self.hidden:
            x = v + self.activation(layer(x)) * difference
        return self.last.forward(x)
