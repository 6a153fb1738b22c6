"""What a method may ask about a step of someone else's loop: all that follows from the terms' losses."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import torch
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.base import Block
from dbpinn_core.support.errors import InputError


def needs_more(method: str, what: str) -> InputError:
    return InputError(
        f"the method '{method}' needs {what}. A Balancer sees only each term's loss and its gradient. Use another "
        "method, such as db, or write the problem as a dbpinn.Problem."
    )


class NoBlocks(tuple[Block, ...]):
    """In the place of `Setup.blocks`. It says why there are none."""

    _method: str

    def __new__(cls, method: str) -> "NoBlocks":
        blocks = super().__new__(cls)
        blocks._method = method
        return blocks

    def _refuse(self, *_: Any) -> NoReturn:
        raise needs_more(self._method, "the training points, to weight each of them")

    __iter__ = __getitem__ = __len__ = _refuse


class LoopProbe:
    rate = 0.0
    """The optimiser is the user's, so its rate is not known."""

    def __init__(self, terms: Mapping[str, Tensor], parameters: Sequence[Tensor], step: int, method: str) -> None:
        self.step, self._method, self._all_parameters = step, method, parameters
        self._terms = []
        for name, loss in terms.items():
            term = loss if isinstance(loss, Tensor) else parameters[0].new_tensor(loss)
            if term.numel() != 1:
                raise InputError(f"the term '{name}' has the shape {tuple(term.shape)}. Give its mean, one number.")
            self._terms.append(term.reshape(()).to(parameters[0].device))
        self._direction: Tensor | None = None

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and (hasattr(Probe, name) or name == "drawn"):
            raise needs_more(self._method, f"the error or the output at each point, which it asks for as probe.{name}")
        raise AttributeError(f"a probe has no '{name}'")

    @cached_property
    def _parameters(self) -> list[Tensor]:
        return [parameter for parameter in self._all_parameters if parameter.requires_grad]

    @cached_property
    def losses(self) -> Tensor:
        return torch.stack(self._terms).detach().double()

    def total(self, weights: Tensor) -> Tensor:
        return weights @ self.losses

    def _flat(self, tensors: Sequence[Tensor]) -> Tensor:
        real = [torch.view_as_real(t.resolve_conj()) if t.is_complex() else t for t in tensors]
        return torch.cat([tensor.flatten().to(self._all_parameters[0].device) for tensor in real])

    @property
    def theta(self) -> Tensor:
        return self._flat(self._parameters).detach()

    @cached_property
    def gradients(self) -> Tensor:
        """(term, parameter). Zero for a parameter that a term does not touch. No parameter's `grad` changes."""
        rows = []
        for term in self._terms:
            if term.requires_grad:
                slopes = torch.autograd.grad(term, self._parameters, retain_graph=True, materialize_grads=True)
                rows.append(self._flat(slopes).detach())
            else:
                rows.append(torch.zeros_like(self.theta))
        return torch.stack(rows).double()

    @property
    def full_gradients(self) -> Tensor:
        return self.gradients

    def gradient(self, weights: Tensor) -> Tensor:
        return (weights @ self.gradients).to(self.theta.dtype)

    def follow(self, direction: Tensor) -> None:
        """Make this the gradient of `loss` in the parameters."""
        self._direction = direction

    def loss(self, weights: Tensor) -> Tensor:
        terms = torch.stack(self._terms)
        total = (weights.to(terms) * terms).sum()
        if self._direction is None:
            return total
        # A summand of value 0, whose gradient turns that of the total into the direction.
        turn = self._flat(self._parameters) @ (self._direction - weights @ self.gradients).to(self.theta.dtype)
        return total + (turn - turn.detach())
