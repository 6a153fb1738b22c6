"""What an engine and an optimiser know about a network."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
from torch import Tensor

from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Graph
from dbpinn_core.support.arrays import Array

State = dict[str, Tensor]


class Architecture(ABC):
    """A function of the inputs and of a flat vector of parameters, which training owns."""

    embedding: Embedding
    shapes: list[tuple[int, ...]]
    """Of the tensors that the parameters are cut into."""
    size: int
    graph: Graph | None = None
    """What the fast engines evaluate. Without one, derivatives come from nested autograd of `values`."""

    @abstractmethod
    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        """The first parameters, in float64."""

    @abstractmethod
    def values(self, theta: Tensor, points: Tensor) -> Tensor:
        """(point, field), by a plain forward pass."""

    @property
    def free(self) -> Array | None:
        """Which parameters may be trained. None if all may."""
        return None

    @property
    def fitted_at_start(self) -> Array:
        """The places of the parameters that start as a least-squares fit of the initial conditions."""
        return np.zeros(0, dtype=int)

    def like(self, theta: Tensor) -> Self:
        """The same network, for parameters of this precision on this device."""
        return self

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Afterwards, undo what the calls within this have changed in the network. A built-in one never changes."""
        yield

    def state(self) -> State:
        """All else that its values depend on, for a model's file and for a checkpoint."""
        return {}

    def restore(self, state: State) -> None:  # noqa: B027 (most networks have no such state)
        """Take up what `state` gave."""

    def check_pointwise(self) -> None:  # noqa: B027 (a built-in network has nothing to check)
        """Raise an error if its value at a point depends on the other points."""

    def warnings(self) -> list[str]:
        """What a trial's result should say about it."""
        return []
