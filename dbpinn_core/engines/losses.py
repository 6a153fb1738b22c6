"""From the vector of all errors to the losses and their slopes."""

from collections.abc import Sequence

import torch
from torch import Tensor

from dbpinn_core.engines.base import Request


class LossLayout:
    """For one list of blocks with so many points each: how the vector of all errors makes up the losses."""

    def __init__(self, requests: Sequence[Request]) -> None:
        self.shapes = [(len(request.block.shares), request.table.shape[2]) for request in requests]
        self.size = sum(request.rows for request in requests)
        self.term_count = 1 + max(request.block.term for request in requests)
        device = requests[0].table.device
        self.shares = torch.cat(
            [(r.block.shares / r.table.shape[2]).repeat_interleave(r.table.shape[2]) for r in requests]
        )
        owner = torch.cat([torch.full((a * b,), n, device=device) for n, (a, b) in enumerate(self.shapes)])
        self.terms = torch.tensor([request.block.term for request in requests], device=device)[owner]
        self.membership = owner == torch.arange(len(requests), device=device)[:, None]
        self._weights: tuple[Tensor, int, Tensor] | None = None

    def slopes(self, weights: Tensor, dtype: torch.dtype) -> Tensor:
        """The loss's slope in each error, over that error. Most steps have the weights of the step before."""
        if self._weights is None or self._weights[0] is not weights or self._weights[1] != weights._version:
            self._weights = weights, weights._version, (2 * weights[self.terms] * self.shares).to(dtype)
        return self._weights[2]

    def factors(self, requests: Sequence[Request], like: Tensor) -> Tensor | None:
        """For each error, the square of its point's weight. None if no point has one."""
        if all(request.point_weights is None for request in requests):
            return None
        parts = []
        for request, (outputs, count) in zip(requests, self.shapes, strict=True):
            weights = request.point_weights
            parts.append(like.new_ones(outputs * count) if weights is None else weights.square().repeat(outputs))
        return torch.cat(parts)

    def losses(self, errors: Tensor, factors: Tensor | None) -> Tensor:
        squares = self.shares * errors.double().square()
        both = torch.stack([squares, squares if factors is None else squares * factors])
        return torch.where(self.membership[:, None], both, 0).sum(dim=2)
