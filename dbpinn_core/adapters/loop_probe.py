"""What a method may ask about a step of someone else's loop: all that follows from the terms' losses."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import torch
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.engines.base import Block
from dbpinn_core.support.errors import InputError


def needs_more(method: str, what: str) -> InputError:
    """Return the error for a method that needs what a Balancer cannot see."""
    return InputError(
        f"the method '{method}' needs {what}. A Balancer sees only each term's loss and its gradient. Use another "
        "method, such as db, or write the problem as a dbpinn.Problem."
    )


class NoBlocks(tuple[Block, ...]):
    """Stands in for `Setup.blocks`, the training points. A method that reads it gets an error that says why."""

    _method: str

    def __new__(cls, method: str) -> "NoBlocks":
        blocks = super().__new__(cls)
        blocks._method = method
        return blocks

    def _refuse(self, *_: Any) -> NoReturn:
        raise needs_more(self._method, "the training points, to weight each of them")

    __iter__ = __getitem__ = __len__ = _refuse


class LoopProbe:
    """Stands in for a `Probe` during one step, and makes the loss that the user's loop differentiates.

    Its members mean what those of `Probe` do.
    """

    rate = 0.0
    """The optimiser is the user's, so its learning rate is not known."""

    def __init__(self, terms: Mapping[str, Tensor], parameters: Mapping[str, Tensor], step: int, method: str) -> None:
        self.step, self._method = step, method
        self._trained = {name: parameter for name, parameter in parameters.items() if parameter.requires_grad}
        self._like = next(iter(parameters.values()))
        self._terms = []
        for name, loss in terms.items():
            term = loss if isinstance(loss, Tensor) else self._like.new_tensor(loss)
            if term.numel() != 1:
                raise InputError(f"the term '{name}' has the shape {tuple(term.shape)}. Give its mean, one number.")
            self._terms.append(term.reshape(()).to(self._like.device))
        self._direction: Tensor | None = None

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and (hasattr(Probe, name) or name == "drawn"):
            raise needs_more(self._method, f"the error or the output at each point, which it asks for as probe.{name}")
        raise AttributeError(f"a probe has no '{name}'")

    @cached_property
    def losses(self) -> Tensor:
        return torch.stack(self._terms).detach().double()

    def total(self, weights: Tensor) -> Tensor:
        return weights @ self.losses

    def _flat(self, tensors: Iterable[Tensor]) -> Tensor:
        real = [torch.view_as_real(t.resolve_conj()) if t.is_complex() else t for t in tensors]
        return torch.cat([tensor.flatten().to(self._like.device) for tensor in real])

    @property
    def theta(self) -> Tensor:
        return self._flat(self._trained.values()).detach()

    def _gradient_of(self, term: Tensor) -> dict[str, Tensor]:
        """Return the term's gradient in each parameter that it depends on. No parameter's `grad` changes."""
        if not (term.requires_grad and self._trained):
            return {}
        parts = torch.autograd.grad(term, list(self._trained.values()), retain_graph=True, allow_unused=True)
        return {name: part for name, part in zip(self._trained, parts, strict=True) if part is not None}

    @cached_property
    def _term_gradients(self) -> list[dict[str, Tensor]]:
        gradients = [self._gradient_of(term) for term in self._terms]
        if not any(gradients):
            raise InputError(
                "no term depends on the parameters that the Balancer was given. Give it those of the network that "
                "makes the losses, and give it the losses as tensors that are not detached."
            )
        return gradients

    @cached_property
    def _touched(self) -> list[str]:
        return [name for name in self._trained if any(name in gradient for gradient in self._term_gradients)]

    @property
    def untouched(self) -> list[str]:
        """The trained parameters that no term depends on. Empty if the method has not asked for a gradient."""
        if "_term_gradients" not in vars(self):
            return []
        return [name for name in self._trained if name not in self._touched]

    def _gradients_in(self, names: list[str]) -> Tensor:
        rows = []
        for gradient in self._term_gradients:
            rows.append(self._flat(gradient.get(name, torch.zeros_like(self._trained[name])) for name in names))
        return torch.stack(rows).double()

    @cached_property
    def full_gradients(self) -> Tensor:
        """(term, parameter), in the order of `theta`."""
        return self._gradients_in(list(self._trained))

    @cached_property
    def gradients(self) -> Tensor:
        """(term, parameter) without the parameters that no term touches, whose zeros would skew a statistic."""
        return self._gradients_in(self._touched)

    def gradient(self, weights: Tensor) -> Tensor:
        return (weights @ self.full_gradients).to(self.theta.dtype)

    def follow(self, direction: Tensor) -> None:
        """Make this the gradient of `loss`. It is like a row of `gradients` or of `full_gradients`."""
        self._direction = direction

    def loss(self, weights: Tensor) -> Tensor:
        """Return the weighted sum of the terms. Its gradient is the direction, if there is one to follow."""
        terms = torch.stack(self._terms)
        total = (weights.to(terms) * terms).sum()
        if self._direction is None:
            return total
        names = list(self._trained) if len(self._direction) == len(self.theta) else self._touched
        parameters = self._flat(self._trained[name] for name in names)
        difference = self._direction - weights @ self._gradients_in(names)
        correction = parameters @ difference.to(parameters.dtype)
        return total + (correction - correction.detach())  # Adds 0 to the value, and `difference` to the gradient.
