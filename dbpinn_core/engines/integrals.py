"""Conditions on integrals, with any engine.

An error e is the mean of the values v at its nodes. So the slope of e² in each v is 2e over the number of nodes:
the slope that the mean of v² would have if every v were e. One pass finds e, and a second takes the gradient.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from dbpinn_core.engines.base import Evaluation, Request, nodes_as_points
from dbpinn_core.engines.engine import Engine


class WithIntegrals(Engine):
    """Another engine, for a loss in which some blocks are averaged."""

    def __init__(self, engine: Engine, like: Tensor) -> None:
        super().__init__(engine.network, (), like)
        self._engine = engine

    @property
    def name(self) -> str:  # type: ignore[override]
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

    def jacobian(self, theta: Tensor, requests: Sequence[Request], weights: Tensor) -> tuple[Tensor, None]:
        """The other engine gives the rows of all blocks but the integrals."""
        pointwise = [request for request in requests if not request.block.averaged]
        if not pointwise:
            return super().jacobian(theta, requests, weights)[0], None
        of_pointwise, _ = self._engine.jacobian(theta, pointwise, weights)
        pieces = list(of_pointwise.split([request.rows for request in pointwise]))
        for number, request in enumerate(requests):
            if request.block.averaged:
                pieces.insert(number, super().jacobian(theta, [request], weights)[0])
        return torch.cat(pieces), None
