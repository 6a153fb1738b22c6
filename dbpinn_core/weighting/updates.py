"""Update rules: how far a weight moves towards its target."""

from torch import Tensor


def ema(value: Tensor, target: Tensor, alpha: float) -> Tensor:
    """Return the value, moved by the share `alpha` of the way to the target."""
    return (1 - alpha) * value + alpha * target


def running_mean(value: Tensor, target: Tensor, count: Tensor) -> Tensor:
    """Return the mean of all `count` targets so far, this one included."""
    return value + (target - value) / count
