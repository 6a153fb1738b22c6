"""Allocations: from gradient ratios to the weights that the conditions should have now."""

from collections.abc import Callable

from torch import Tensor

Allocation = Callable[[Tensor, Tensor, Tensor], Tensor]


def pairwise(ratios: Tensor, losses: Tensor, mean_losses: Tensor) -> Tensor:
    """Each condition gets its own ratio."""
    return ratios


def average(ratios: Tensor, losses: Tensor, mean_losses: Tensor) -> Tensor:
    """Inter-balancing alone: the total gradient ratio in equal shares."""
    return ratios.mean().expand_as(ratios)


def by_difficulty(ratios: Tensor, losses: Tensor, mean_losses: Tensor) -> Tensor:
    """Inter- and intra-balancing: shares of the total gradient ratio follow the difficulty index L/μ."""
    index = losses / mean_losses
    return ratios.sum() * index / index.sum()
