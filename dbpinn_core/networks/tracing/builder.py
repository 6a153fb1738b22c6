"""Build a graph from operations on labels.

In place of each number, a traced tensor holds a label that says what the number is. A label of 0 or more is a place in
the pool of weights. A negative one is a unit of some node at one of the points. Rearranging labels is then the same as
rearranging the numbers, and an operation that mixes points shows in the labels that it meets.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from sympy import Expr

from dbpinn_core.derivatives.channels import symbols
from dbpinn_core.derivatives.elementwise import exactly
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Dense, Gather, Graph, Node
from dbpinn_core.networks.tracing.drafts import Draft, Operands, elementwise, merged
from dbpinn_core.networks.tracing.operations import UntraceableError
from dbpinn_core.networks.weights import Derived, PickedWeights
from dbpinn_core.support.arrays import Array

POINTS = 7


class Builder:
    def __init__(self, features: int, parameters: int) -> None:
        self._parameters = parameters
        self._rest: list[float] = []
        self._places: dict[float, int] = {}
        """Of each constant in the pool."""
        self._derived: list[Derived] = []
        self._drafts: list[Draft] = []
        self._units: list[tuple[int, int]] = []
        """For every unit so far, its node and its number within that."""
        self._zero = int(self.constants(np.zeros(())))
        self.features = _at(self._add(Draft(Node(features))), np.arange(POINTS)[:, None])

    def _add(self, draft: Draft) -> Array:
        """The new node's units, by their labels at the first point."""
        first = len(self._units)
        self._units += [(len(self._drafts), unit) for unit in range(draft.node.units)]
        self._drafts.append(draft)
        return -1 - POINTS * np.arange(first, len(self._units))

    def constants(self, values: Array) -> Array:
        for value in set(values.ravel().tolist()) - self._places.keys():
            self._places[value] = self._parameters + len(self._rest)
            self._rest.append(value)
        return np.array([self._places[value] for value in values.ravel().tolist()], dtype=int).reshape(values.shape)

    def derived(
        self, operation: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any], shape: Sequence[int]
    ) -> Array:
        start, count = self._parameters + len(self._rest), int(np.prod(shape))
        self._derived.append(Derived(operation, arguments, keywords, start))
        self._rest += [0.0] * count
        return np.arange(start, start + count).reshape(shape)

    def _node_of(self, labels: Array) -> int:
        """A node whose units are these, which are labels at the first point."""
        labels, is_weight = labels.copy(), labels >= 0
        if is_weight.any():
            (weight,) = symbols("w", 1)
            labels[is_weight] = self._add(elementwise(weight, {weight: labels[is_weight]}, int(is_weight.sum())))
        units = [self._units[int(number)] for number in (-1 - labels) // POINTS]
        sources = tuple(dict.fromkeys(node for node, _ in units))
        if units == [(sources[0], unit) for unit in range(self._drafts[sources[0]].node.units)]:
            return sources[0]
        picks = tuple((sources.index(node), unit) for node, unit in units)
        self._add(Draft(Gather(len(units), sources, picks=picks)))
        return len(self._drafts) - 1

    def elementwise(self, formula: Callable[..., Expr], operands: Sequence[Array]) -> Array:
        broadcast = np.broadcast_arrays(*operands)
        rows, points, ranks = _by_point(np.stack(broadcast, axis=-1).reshape(-1, len(operands)))
        constants = {place: value for value, place in self._places.items()}
        arguments, meanings = symbols("x", len(operands)), Operands()
        for number, column in enumerate(rows.T):
            if (column == column[0]).all() and column[0] in constants:
                arguments[number] = exactly(constants[column[0]])
            else:
                meanings[arguments[number]] = column if (column >= 0).all() else self._node_of(column)
        units = self._add(elementwise(formula(*arguments), meanings, len(rows)))
        return _at(units[ranks], points).reshape(broadcast[0].shape)

    def product(self, left: Array, right: Array, bias: Array | None = None) -> Array:
        """left @ right + bias, where one of the two matrices holds weights alone, as does the bias."""
        if (right < 0).any():
            if (left < 0).any():
                raise UntraceableError("multiplies two matrices that both depend on the points")
            return self.product(right.T, left.T).T
        rows, points, ranks = _by_point(left)
        matrix = np.column_stack([right.T, np.full(right.shape[1], self._zero) if bias is None else bias])
        units = np.array([self._add(Draft(Dense(len(matrix), (self._node_of(row),)), (matrix,))) for row in rows])
        return _at(units[ranks], points[:, None])

    def graph(self, embedding: Embedding, outputs: Array) -> Graph:
        rows, points, _ = _by_point(outputs)
        if points.tolist() != list(range(POINTS)):
            raise UntraceableError("changes the order of the points")
        drafts = merged(self._drafts, self._node_of(rows[0]), self._zero)
        picks = torch.from_numpy(np.concatenate([matrix.ravel() for draft in drafts for matrix in draft.weights]))
        rest = torch.tensor(self._rest, dtype=torch.float64)
        weights = PickedWeights(self._parameters, picks, rest, tuple(self._derived))
        return Graph(embedding, tuple(draft.node for draft in drafts), weights)


def _at(units: Array, points: Array) -> Array:
    return np.asarray(units - points)


def _by_point(rows: Array) -> tuple[Array, Array, Array]:
    """Rows of labels that are each used together. Every point must have the same rows, and have them to itself.

    Returns the first point's rows and, for every row, its point and which of those rows it is like.
    """
    points = np.where(rows < 0, (-1 - rows) % POINTS, -1)
    point = points.max(axis=1)
    if ((points >= 0) & (points != point[:, None])).any():
        raise UntraceableError("mixes the values of different points")
    order, count = np.argsort(point, kind="stable"), len(rows) // POINTS
    at_first = np.where(rows < 0, rows + points, rows)[order]
    is_alike = np.array_equal(point[order], np.arange(POINTS).repeat(count))
    if not is_alike or not np.array_equal(at_first, np.tile(at_first[:count], (POINTS, 1))):
        raise UntraceableError("does not treat all points alike")
    return at_first[:count], point, np.argsort(order) % count
