"""A graph's weights as a function of the trained parameters. The problem's unknowns follow both, unchanged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from dbpinn_core.networks.picking import picked


class Weights:
    """The plain case: the parameters are the weights."""

    def like(self, theta: Tensor) -> Self:
        """For parameters of this precision, on this device."""
        return self

    def __call__(self, theta: Tensor) -> Tensor:
        return theta

    def pulled_back(self, theta: Tensor, slopes: Tensor) -> Tensor:
        """From slopes (weight, …) to slopes (parameter, …)."""
        return slopes


class Derived(NamedTuple):
    """An operation on parameters, as in a factorised layer. A tensor among its arguments holds places in the pool."""

    operation: Callable[..., Tensor]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    start: int
    """Where its results go in the pool."""


@dataclass(frozen=True)
class PickedWeights(Weights):
    """Each weight is picked from a pool: the network's parameters, then constants and what is derived from both."""

    size: int
    """Of the network's parameters."""
    picks: Tensor
    rest: Tensor
    """The pool after the parameters, with zeros for what is derived."""
    derived: tuple[Derived, ...] = ()

    def like(self, theta: Tensor) -> Self:
        def moved(argument: Any) -> Any:
            return argument.to(theta.device) if isinstance(argument, Tensor) else argument

        derived = tuple(step._replace(arguments=tuple(map(moved, step.arguments))) for step in self.derived)
        return replace(self, picks=moved(self.picks), rest=self.rest.to(theta), derived=derived)

    def __call__(self, theta: Tensor) -> Tensor:
        pool = torch.cat([theta[: self.size], self.rest])
        for operation, arguments, keywords, start in self.derived:
            given = [picked(pool, a) if isinstance(a, Tensor) else a for a in arguments]
            result = operation(*given, **keywords).flatten()
            pool = torch.cat([pool[:start], result, pool[start + len(result) :]])
        is_plain = pool.is_cpu and not torch.compiler.is_compiling()
        weights = pool.index_select(0, self.picks) if is_plain else picked(pool, self.picks)
        return torch.cat([weights, theta[self.size :]]) if len(theta) > self.size else weights

    def pulled_back(self, theta: Tensor, slopes: Tensor) -> Tensor:
        if self.derived or not slopes.is_cpu:  # On a GPU, index_add sums in no fixed order.
            with torch.enable_grad():
                leaf = theta.detach().requires_grad_()
                (found,) = torch.autograd.grad(self(leaf), leaf, slopes.t(), is_grads_batched=slopes.dim() > 1)
            return found.t()
        count = len(self.picks)
        pool = slopes.new_zeros(self.size + len(self.rest), *slopes.shape[1:]).index_add_(0, self.picks, slopes[:count])
        return torch.cat([pool[: self.size], slopes[count:]]) if len(slopes) > count else pool[: self.size]
