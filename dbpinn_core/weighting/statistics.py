"""Gradient ratios: how much larger the residual's gradient is than each condition's."""

from collections.abc import Callable

from torch import Tensor

Statistic = Callable[[Tensor, Tensor, Tensor], Tensor]
"""Of the residual's gradient, the conditions' gradients as rows, and the conditions' current weights."""


def by_mean(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    return residual.abs().max() / (weights[:, None] * conditions).abs().mean(dim=1)


def by_std(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    return residual.std() / conditions.std(dim=1)


def kurtosis(gradient: Tensor) -> Tensor:
    """mean(z⁴), not the excess."""
    squares = (gradient - gradient.mean(dim=-1, keepdim=True)).square()
    return squares.square().mean(dim=-1) / squares.mean(dim=-1).square()


def by_kurtosis(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    return (residual.std() / kurtosis(residual)) / (conditions.std(dim=1) / kurtosis(conditions))


STATISTICS: dict[str, Statistic] = {"mean": by_mean, "std": by_std, "kurtosis": by_kurtosis}
