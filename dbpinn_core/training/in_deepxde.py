"""A `Balancer` as a callback of DeepXDE's. Importing this imports DeepXDE."""

from typing import Any

import deepxde
import torch

from dbpinn_core.support.errors import InputError
from dbpinn_core.training.balancer import Balancer
from dbpinn_core.training.loop_probe import needs_more
from dbpinn_core.weighting.method import Method

_LINE_SEARCHES = ("L-BFGS", "L-BFGS-B", "NNCG")
"""They need one unchanging loss, so the weights stay as they were."""


class Balance(deepxde.callbacks.Callback):
    """It listens in on the losses of each training step, and sets `model.loss_weights` before DeepXDE applies them."""

    def __init__(self, method: str | type[Method], options: dict[str, Any]) -> None:
        super().__init__()
        if deepxde.backend.backend_name != "pytorch":
            raise InputError(
                f"DeepXDE runs on {deepxde.backend.backend_name}. Set DDE_BACKEND=pytorch before its import."
            )
        stand_in = Balancer([torch.zeros(1)], method, **options)  # So that a mistake shows before any training.
        if stand_in._gives_a_direction:
            raise needs_more(stand_in._name, "to replace the gradient, and DeepXDE takes only weights")
        self._method, self._options = method, options
        self.balancer: Balancer | None = None
        self._count = 0
        """Of DeepXDE's losses."""
        self._own_weights: list[float] | None = None
        """The `loss_weights` that the model was first compiled with. The balancer's weights multiply them."""

    def init(self) -> None:
        self.balancer = Balancer(self.model.net.parameters(), self._method, **self._options)
        self._own_weights = None if self.model.loss_weights is None else list(self.model.loss_weights)

    def _term_names(self, count: int) -> list[str]:
        """All the equations share the term `residual`."""
        data = self.model.data
        conditions = getattr(data, "bcs", None) or getattr(getattr(data, "pde", None), "bcs", [])
        if not 0 < len(conditions) < count:
            return ["residual", *(f"term {number}" for number in range(1, count))]
        names = [f"{type(condition).__name__} {number}" for number, condition in enumerate(conditions, start=1)]
        return ["residual"] * (count - len(names)) + names

    def _set_weights(self, by_term: dict[str, float], count: int) -> None:
        own = self._own_weights or [1.0] * count
        self.model.loss_weights = [
            float(a * by_term[name]) for a, name in zip(own, self._term_names(count), strict=True)
        ]

    def _weigh(self, losses: list[torch.Tensor]) -> None:
        assert self.balancer is not None
        terms: dict[str, Any] = {}
        own = self._own_weights or [1.0] * len(losses)
        for name, weight, loss in zip(self._term_names(len(losses)), own, losses, strict=True):
            terms[name] = terms.get(name, 0) + float(weight) * loss
        weights = self.balancer._learn(*self.balancer._probe(terms))
        self._set_weights(dict(zip(terms, weights.tolist(), strict=True)), len(losses))
        self._count = len(losses)

    def on_batch_begin(self) -> None:
        assert self.balancer is not None
        if self.model.opt_name in _LINE_SEARCHES:
            if self.balancer.weights:
                self._set_weights(self.balancer.weights, self._count)
            return
        data = self.model.data
        losses_train = data.losses_train

        def listening(*arguments: Any, **keywords: Any) -> Any:
            del data.losses_train  # Only the step's first call is heard.
            losses = losses_train(*arguments, **keywords)
            self._weigh(losses if isinstance(losses, list) else [losses])
            return losses

        data.losses_train = listening
