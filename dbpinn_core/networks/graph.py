"""A network as a list of simple nodes, through which derivatives can be carried forward.

Each node has some units at every point, and names the earlier nodes that it reads by their places in the list.
"""

from dataclasses import dataclass
from functools import cached_property

from sympy import Expr
from torch import Tensor

from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.weights import Weights


@dataclass(frozen=True)
class Node:
    """The first node, which holds the embedding's features, is a plain one."""

    units: int
    sources: tuple[int, ...] = ()


@dataclass(frozen=True)
class Dense(Node):
    """A matrix times its one source, plus a bias, through an activation if it has one."""

    activation: str = ""
    """`tanh` or `sin`. Any other is a node of its own."""


@dataclass(frozen=True, kw_only=True)
class Elementwise(Node):
    formula: Expr
    """In p0, p1, … for the sources, and in c0, c1, … for weights of which each unit has its own."""
    coefficients: int


@dataclass(frozen=True, kw_only=True)
class Gather(Node):
    """Slices, concatenations and other rearrangements."""

    picks: tuple[tuple[int, int], ...]
    """For each unit: which of `sources` it comes from, and which unit of that."""


@dataclass(frozen=True)
class Graph:
    embedding: Embedding
    nodes: tuple[Node, ...]
    """The last has a unit for each field."""
    weights: Weights

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the matrices that the weights are cut into, node by node. A matrix's last column is its bias."""
        shapes = []
        for node in self.nodes:
            if isinstance(node, Dense):
                shapes.append((node.units, self.nodes[node.sources[0]].units + 1))
            elif isinstance(node, Elementwise):
                shapes += [(node.units, 1)] * node.coefficients
        return shapes

    @cached_property
    def size(self) -> int:
        """The number of weights."""
        return sum(rows * columns for rows, columns in self.shapes)


def matrices(weights: Tensor, shapes: list[tuple[int, int]]) -> list[Tensor]:
    """By one split, since the backward pass of each slice would fill and add a whole vector."""
    counts = [rows * columns for rows, columns in shapes]
    pieces = weights.split([*counts, len(weights) - sum(counts)])[:-1]
    return [piece.view(shape) for piece, shape in zip(pieces, shapes, strict=True)]
