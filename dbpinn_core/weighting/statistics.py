"""Gradient ratios: how much larger the residual's gradient is than each condition's."""

from collections.abc import Callable

from torch import Tensor

Statistic = Callable[[Tensor, Tensor, Tensor], Tensor]
"""Of the residual's gradient, the conditions' gradients as rows, and the conditions' current weights."""


def by_mean(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    """Return max|g_r| / mean|λ g| for each condition (Wang, Teng and Perdikaris 2021)."""
    return residual.abs().max() / (weights[:, None] * conditions).abs().mean(dim=1)


def by_std(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    """Return std(g_r) / std(g) for each condition (Maddu et al. 2022)."""
    return residual.std() / conditions.std(dim=1)


def kurtosis(gradient: Tensor) -> Tensor:
    """Return mean(z⁴) along the last axis, not the excess."""
    squares = (gradient - gradient.mean(dim=-1, keepdim=True)).square()
    return squares.square().mean(dim=-1) / squares.mean(dim=-1).square()


def by_kurtosis(residual: Tensor, conditions: Tensor, weights: Tensor) -> Tensor:
    """Return the ratio of std / kurtosis for each condition (Vemuri and Denzler 2023)."""
    return (residual.std() / kurtosis(residual)) / (conditions.std(dim=1) / kurtosis(conditions))


STATISTICS: dict[str, Statistic] = {"mean": by_mean, "std": by_std, "kurtosis": by_kurtosis}
