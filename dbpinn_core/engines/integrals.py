"""Conditions on integrals, with any engine.

An error e is the mean of the values v at its nodes. So the slope of e² in each v is 2e over the number of nodes:
the slope that the mean of v² would have if every v were e. One pass finds e, and a second takes the gradient.
"""

from collections.abc import Sequence

from torch import Tensor

from dbpinn_core.engines.base import Engine, Evaluation, Request


def nodes_as_points(table: Tensor) -> Tensor:
    """From (node, column, point) to (1, column, node and point)."""
    return table.transpose(0, 1).reshape(1, table.shape[1], -1).contiguous()


class WithIntegrals:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    @property
    def name(self) -> str:
        return self._engine.name

    def _pointwise(self, theta: Tensor, request: Request) -> Request:
        if not request.block.averaged:
            return request
        nodes, table = len(request.table), nodes_as_points(request.table)
        values = self._engine.evaluate(theta, [Request(request.block, table)], None).errors[0]
        errors = values.unflatten(1, (nodes, -1)).mean(dim=1)
        weights = None if request.point_weights is None else request.point_weights.repeat(nodes)
        return Request(request.block, table, weights, errors.repeat(1, nodes))

    def evaluate(self, theta: Tensor, requests: Sequence[Request], weights: Tensor | None) -> Evaluation:
        found = self._engine.evaluate(theta, [self._pointwise(theta, request) for request in requests], weights)
        errors = [padded[:, : request.table.shape[2]] for padded, request in zip(found.errors, requests, strict=True)]
        return Evaluation(errors, found.losses, found.gradient)
