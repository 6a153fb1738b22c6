"""Which terms a method can balance. One that is zero, or met by construction, would get an unbounded weight."""

from typing import Any

import torch
from torch import Tensor

from dbpinn_core.weighting.method import Method, Setup

_ROUNDING_ERRORS = 32
"""An error of up to so many times the machine epsilon is rounding."""
_LARGEST_REFERENCE = 1e4
"""A term above this size is in large units, and says nothing of how small the others should be."""


class BalancesLiveTerms(Method):
    """A method that leaves out the terms with nothing to balance, so that they do not skew the others' weights."""

    def __init__(self, setup: Setup, options: Any) -> None:
        self.peak_sizes = torch.zeros(len(setup.terms), dtype=torch.float64, device=setup.device)
        """For each term, the largest finite size that `live_terms` has seen."""
        super().__init__(setup, options)

    def live_terms(self, sizes: Tensor) -> Tensor:
        """Return a mask of the terms to balance now: all but those met by construction, and conditions that are zero.

        Args:
            sizes: For each term, what the method divides by. It goes with the square of the term's errors: a loss,
                the norm of a gradient, or the trace of a kernel.
        """
        is_finite = sizes.isfinite()
        self.peak_sizes = torch.maximum(self.peak_sizes, torch.where(is_finite, sizes.abs(), 0))
        is_nonzero = sizes != 0
        is_nonzero[0] = True
        return is_nonzero & (self.has_exceeded_rounding() | ~is_finite)

    def has_exceeded_rounding(self) -> Tensor:
        """Return a mask of the terms that have ever been more than a rounding error beside the largest term.

        A term that training has made small has, and so stays in the balance. One that is met by construction has not.
        """
        epsilon = min(torch.finfo(self.setup.dtype).eps, torch.finfo(torch.float32).eps)
        reference = self.peak_sizes.max().clamp(max=_LARGEST_REFERENCE)
        return self.peak_sizes > (_ROUNDING_ERRORS * epsilon) ** 2 * reference

    def updatable(self, target: Tensor, live: Tensor) -> Tensor:
        """Return a mask of the live terms whose target is finite. Only a live term can count in `skipped`."""
        return live & self.where_finite(torch.where(live, target, 0))


def sum_of_live(values: Tensor, live: Tensor) -> Tensor:
    """Return the sum of the values that the mask holds."""
    return torch.where(live, values, 0).sum()


def mean_of_live(values: Tensor, live: Tensor) -> Tensor:
    """Return the mean of the values that the mask holds."""
    return sum_of_live(values, live) / live.sum()
