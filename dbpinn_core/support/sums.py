"""Sums whose last bit repeats on every device."""

from torch import Tensor


def running_sum(values: Tensor) -> Tensor:
    """CUDA's `cumsum` of floats adds in no fixed order. So there, each entry takes in the one 1, 2, 4, … before it."""
    if values.device.type == "cpu":
        return values.cumsum(dim=0)
    sums, reach = values.clone(), 1
    while reach < len(sums):
        sums[reach:] = sums[reach:] + sums[:-reach]
        reach *= 2
    return sums
