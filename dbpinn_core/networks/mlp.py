"""The multi-layer perceptron."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.networks.embedding import Embedding


class MLP:
    """Each layer is stored as one matrix (outputs, inputs + 1), with the bias as its last column."""

    def __init__(self, embedding: Embedding, width: int, depth: int, outputs: int, activation: str) -> None:
        self.embedding, self.activation = embedding, activation
        self.sizes = [len(embedding.affine), *[width] * depth, outputs]
        self.shapes: list[tuple[int, ...]] = [(after, before + 1) for before, after in pairwise(self.sizes)]
        self._counts = [rows * columns for rows, columns in self.shapes]
        self.size = sum(self._counts)

    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        """Xavier-normal weights and zero biases."""
        layers = [
            np.pad(rng.normal(0, gain * np.sqrt(2 / (before + after)), (after, before)), [(0, 0), (0, 1)])
            for before, after in pairwise(self.sizes)
        ]
        return torch.from_numpy(np.concatenate([layer.ravel() for layer in layers]))

    def layers(self, theta: Tensor) -> list[Tensor]:
        pieces = theta[: self.size].split(self._counts)
        return [piece.view(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]
