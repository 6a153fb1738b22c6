"""Allocations: from gradient ratios to the weights that the conditions should have now."""

from collections.abc import Callable

from torch import Tensor

from dbpinn_core.weighting.live_terms import mean_of_live, sum_of_live

Allocation = Callable[[Tensor, Tensor, Tensor, Tensor], Tensor]
"""Of the conditions' gradient ratios, their losses, the running means of those, and a mask of the live ones."""


def pairwise(ratios: Tensor, losses: Tensor, mean_losses: Tensor, live: Tensor) -> Tensor:
    """Each condition gets its own ratio."""
    return ratios


def average(ratios: Tensor, losses: Tensor, mean_losses: Tensor, live: Tensor) -> Tensor:
    """Inter-balancing alone: the total gradient ratio in equal shares."""
    return mean_of_live(ratios, live).expand_as(ratios)


def by_difficulty(ratios: Tensor, losses: Tensor, mean_losses: Tensor, live: Tensor) -> Tensor:
    """Inter- and intra-balancing: shares of the total gradient ratio follow the difficulty index L/μ."""
    index = losses / mean_losses
    return sum_of_live(ratios, live) * index / sum_of_live(index, live)
