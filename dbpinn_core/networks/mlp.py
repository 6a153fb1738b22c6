"""The multi-layer perceptron."""

from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Dense, Graph, Node, matrices
from dbpinn_core.networks.layers import LayerOptions
from dbpinn_core.networks.weights import Weights
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.plugin import Plugin


class MLP(Architecture, Plugin):
    """The built-in network.

    `visible` (output, feature) says which features an output may depend on. Outputs that may not see them all get
    hidden units of their own, half as many as `width`. The weights that would show those units more stay at zero.
    """

    name = "mlp"
    reads = ("activation", "gain")
    Options = LayerOptions

    def __init__(
        self, embedding: Embedding, width: int, depth: int, outputs: int, activation: str, visible: Array | None = None
    ) -> None:
        self.embedding = embedding
        features = len(embedding.affine)
        visible = np.ones((outputs, features), dtype=bool) if visible is None else visible
        groups = np.unique(visible, axis=0)
        hidden = np.repeat(groups, np.where(groups.all(axis=1), width, (width + 1) // 2), axis=0)
        units = [np.eye(features, dtype=bool), *[hidden] * depth, visible]
        # A unit may take in another if it is allowed to see every feature that the other sees.
        self._links = [(~after).astype(np.float32) @ before.T == 0 for before, after in pairwise(units)]
        hidden_layers = [Dense(len(hidden), (number,), activation) for number in range(depth)]
        graph = Graph(embedding, (Node(features), *hidden_layers, Dense(outputs, (depth,))), Weights())
        self.graph, self.shapes, self.size = graph, list(graph.shapes), graph.size
        self.activation, self._matrices = activation, partial(matrices, shapes=graph.shapes)

    @property
    def free(self) -> Array | None:
        """Which parameters may be trained. None if all may."""
        if all(links.all() for links in self._links):
            return None
        return np.concatenate([np.pad(links, [(0, 0), (0, 1)], constant_values=True).ravel() for links in self._links])

    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        """Xavier-normal weights and zero biases."""
        layers = []
        for links in self._links:
            weights = rng.normal(0, gain * np.sqrt(2 / sum(links.shape)), links.shape)
            layers.append(np.pad(weights * links / np.sqrt(links.mean(axis=1, keepdims=True)), [(0, 0), (0, 1)]))
        return torch.from_numpy(np.concatenate([layer.ravel() for layer in layers]))

    def values(self, theta: Tensor, points: Tensor) -> Tensor:
        hidden = self.embedding.features(theta.new_tensor(self.embedding.affine), points)
        for number, matrix in enumerate(self._matrices(theta)):
            hidden = getattr(torch, self.activation)(hidden) if number else hidden
            hidden = hidden @ matrix[:, :-1].T + matrix[:, -1]
        return hidden
