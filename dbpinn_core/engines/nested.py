"""Nested autograd, for networks whose layers we do not know."""

import torch
from torch import Tensor

from dbpinn_core.derivatives.channels import Index, Operator
from dbpinn_core.networks.architecture import Architecture


class Nested:
    """The channels of any network's outputs, by differentiating it again and again."""

    def __init__(self, network: Architecture, channels: tuple[Operator, ...]) -> None:
        self._network, self._channels = network, channels

    def __call__(self, theta: Tensor, points: Tensor, tape: object = None) -> Tensor:
        """(channel, point, field) at `points` (point, coordinate). It knows no layers, so it writes no tape."""
        with torch.enable_grad():
            points = points if points.requires_grad else points.detach().requires_grad_()
            values = self._network.values(theta, points)
            gradients: dict[Index, Tensor] = {}

            def gradient(column: Tensor) -> Tensor:
                if not column.requires_grad:
                    return torch.zeros_like(points)
                return torch.autograd.grad(column.sum(), points, create_graph=True, materialize_grads=True)[0]

            def derivative(index: Index) -> Tensor:
                if not index:
                    return values
                if index[:-1] not in gradients:
                    gradients[index[:-1]] = torch.stack([gradient(c) for c in derivative(index[:-1]).T], dim=1)
                return gradients[index[:-1]][:, :, index[-1]]

            return torch.stack([torch.stack([c * derivative(i) for i, c in op]).sum(0) for op in self._channels])
