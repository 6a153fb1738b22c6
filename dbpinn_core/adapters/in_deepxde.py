"""A `Balancer` as a callback of DeepXDE's. Importing this imports DeepXDE."""

import warnings
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import deepxde
import torch
from torch import Tensor

from dbpinn_core.adapters.balancer import Balancer
from dbpinn_core.adapters.deepxde_progress import count_record_lows
from dbpinn_core.adapters.loop_probe import needs_more
from dbpinn_core.pde.statement.statement import RESIDUAL
from dbpinn_core.support.errors import InputError
from dbpinn_core.weighting.method import Method

_LINE_SEARCHES = ("L-BFGS", "L-BFGS-B", "NNCG")
"""These optimisers need one unchanging loss, so the weights are held under them."""


@dataclass(frozen=True)
class _Balancing:
    """A balancer, and what it was made for."""

    method: str | type[Method]
    options: dict[str, Any]
    terms: list[str]
    balancer: Balancer


_BY_MODEL: WeakKeyDictionary[Any, _Balancing] = WeakKeyDictionary()
"""The weights belong to the model, since each call of `train` may bring a new callback."""


def _term_names(data: Any, count: int) -> list[str]:
    """Return the term of each of DeepXDE's losses. All the equations share the term `residual`."""
    conditions = getattr(data, "bcs", None) or getattr(getattr(data, "pde", None), "bcs", [])
    if not 0 < len(conditions) < count:
        return [RESIDUAL, *(f"term {number}" for number in range(1, count))]
    names = [f"{type(condition).__name__} {number}" for number, condition in enumerate(conditions, start=1)]
    return [RESIDUAL] * (count - len(names)) + names


class Balance(deepxde.callbacks.Callback):
    """Weights the losses within each training step, and nowhere else.

    `model.loss_weights` stays the user's, so what DeepXDE prints and records is in the user's own weights.
    """

    def __init__(self, method: str | type[Method], options: dict[str, Any]) -> None:
        super().__init__()
        if deepxde.backend.backend_name != "pytorch":
            raise InputError(
                f"DeepXDE runs on {deepxde.backend.backend_name}. Set DDE_BACKEND=pytorch before its import."
            )
        checked = Balancer([torch.zeros(1)], method, **options)  # So that a mistake shows before any training.
        if checked._gives_a_direction:
            raise needs_more(checked._name, "to replace the gradient, and DeepXDE takes only weights")
        self._method, self._options, self._adapts = method, options, checked._kind.adapts
        self.balancer: Balancer | None = None
        """The balancer of the model that was last trained. None before the first step."""
        self._weights: list[float] = []
        """The latest step's weight for each of DeepXDE's losses."""
        self._last_measured: Any = None
        """DeepXDE's `loss_train` as last seen. It is a new array after each measurement."""

    def _balancer_for(self, terms: list[str]) -> Balancer:
        """Return the model's balancer. It goes on from earlier calls of `train` with this method and these terms."""
        earlier = _BY_MODEL.get(self.model)
        if earlier and (earlier.method, earlier.options, earlier.terms) == (self._method, self._options, terms):
            return earlier.balancer
        if self._adapts and self.model.opt_name in _LINE_SEARCHES:
            warnings.warn(
                f"The callback has no effect: weights do not adapt under {self.model.opt_name}. Train with Adam and "
                "the same method and options first.",
                stacklevel=1,
            )
        balancer = Balancer(self.model.net.named_parameters(), self._method, **self._options)
        _BY_MODEL[self.model] = _Balancing(self._method, self._options, terms, balancer)
        return balancer

    def _weighted(self, losses: list[Tensor]) -> list[Tensor]:
        """Return the losses times the balancer's weights. DeepXDE then multiplies them by the user's."""
        names = _term_names(self.model.data, len(losses))
        users_weights = torch.as_tensor(1.0 if self.model.loss_weights is None else self.model.loss_weights)
        terms: dict[str, Any] = dict.fromkeys(names, 0)
        for name, users_weight, loss in zip(names, users_weights.expand(len(losses)), losses, strict=True):
            terms[name] = terms[name] + users_weight * loss
        self.balancer = self._balancer_for(names)
        weights = self.balancer.weigh(terms, update=self.model.opt_name not in _LINE_SEARCHES)
        self._weights = [weights[name] for name in names]
        return [weight * loss for weight, loss in zip(self._weights, losses, strict=True)]

    def on_batch_begin(self) -> None:
        """Replace the model's next step, and only that, by one on the weighted losses."""
        model = self.model
        plain_step, plain_losses = model.train_step, model.data.losses_train

        def weighted_losses(*arguments: Any, **keywords: Any) -> list[Tensor]:
            losses = plain_losses(*arguments, **keywords)
            return self._weighted(losses if isinstance(losses, list) else [losses])

        def weighted_step(*batch: Any) -> None:
            model.data.losses_train = weighted_losses
            try:
                plain_step(*batch)
            finally:
                model.train_step, model.data.losses_train = plain_step, plain_losses

        model.train_step = weighted_step

    def on_batch_end(self) -> None:
        """Look for a record low whenever DeepXDE has measured the losses anew, which is every `display_every` steps."""
        losses = self.model.train_state.loss_train
        if losses is not self._last_measured:
            self._last_measured = losses
            count_record_lows(self.model, self._weights)
