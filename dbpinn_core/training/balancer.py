"""dbpinn's weighting methods in someone else's torch loop."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, cast

import torch
from pydantic import ValidationError
from torch import Tensor

from dbpinn_core.catalog.names import Catalog
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.support.errors import InputError, from_validation
from dbpinn_core.support.keeping import Keeping
from dbpinn_core.training.loop_probe import LoopProbe, NoBlocks, needs_more
from dbpinn_core.weighting.method import Method, Setup

STATE_FORMAT = 1


class Balancer:
    """Weights the terms of a loss in your own training loop, with the very methods that dbpinn's trials use.

    Call it once a step, with each term's loss by name and the residual first. It returns the weighted sum.

    Args:
        parameters: The network's, as an optimiser takes them. Leave out unknown constants of the equations.
        method: A name from `dbpinn list`, or your subclass of `Method`.
        seed: For a method that draws random numbers.
        **options: The method's, such as `statistic="std"` and `update_every=10`.

    Examples:
        >>> line, x = torch.nn.Linear(1, 1), torch.rand(8, 1)
        >>> balancer = Balancer(line.parameters(), "db", statistic="std", update_every=10)
        >>> balancer({"residual": line(x).square().mean(), "bc": (line(0 * x) - 1).square().mean()}).backward()
        >>> list(balancer.weights)
        ['residual', 'bc']
    """

    def __init__(
        self, parameters: Iterable[Tensor], method: str | type[Method] = "db", *, seed: int = 0, **options: Any
    ) -> None:
        given = list(parameters)
        if not given or not all(isinstance(parameter, Tensor) for parameter in given):
            raise InputError("Balancer got no tensors. Give it model.parameters(), called anew: it is used up once.")
        self._parameters = list({id(parameter): parameter for parameter in given}.values())
        self._kind = Catalog().method(method.lower()) if isinstance(method, str) else method
        if not (isinstance(self._kind, type) and issubclass(self._kind, Method)):
            raise InputError(f"method: {method!r} is neither a name nor a subclass of Method.")
        self._name = getattr(self._kind, "name", self._kind.__name__)
        self._gives_a_direction = self._kind.direction is not Method.direction
        if not self._kind.by_term and not self._gives_a_direction:
            raise needs_more(self._name, "the error at each point, to weight the points")
        try:
            self._options = self._kind.Options(**options)
        except ValidationError as error:
            raise from_validation(error, self._kind.Options.model_fields) from None
        self._seed = seed
        self._step = 0
        self._method: Method | None = None

    def _started(self, terms: tuple[str, ...]) -> Method:
        if self._method is None:
            setup = Setup(terms, NoBlocks(self._name), self._parameters[0].device, self._seed)
            self._method = self._kind(setup, self._options)
        if set(terms) != set(self._method.setup.terms):
            raise InputError(f"the terms were {self._method.setup.terms}, and are now {terms}. Keep the same ones.")
        return self._method

    def _probe(self, losses: Mapping[str, Tensor]) -> tuple[Method, LoopProbe]:
        if not isinstance(losses, Mapping) or not losses:
            raise InputError("give the losses as a dict by name, the residual first: {'residual': ..., 'bc': ...}.")
        method = self._started(tuple(losses))
        terms = {name: losses[name] for name in method.setup.terms}
        return method, LoopProbe(terms, self._parameters, self._step, self._name)

    def _learn(self, method: Method, probe: LoopProbe) -> Tensor:
        """Take the method through one step, and return the weights for that step."""
        with torch.no_grad():
            if method.adapts and self._step % getattr(self._options, "update_every", 1) == 0:
                method.update(cast(Probe, probe))
            weights = method.weights.clone()
            if self._gives_a_direction:
                probe.follow(method.direction(cast(Probe, probe)))
            method.after_step(cast(Probe, probe))
        self._step += 1
        return weights

    def __call__(self, losses: Mapping[str, Tensor], *, update: bool = True) -> Tensor:
        """With `update=False`, as in the closure of L-BFGS, or under `torch.no_grad()`, the call counts as no step."""
        method, probe = self._probe(losses)
        is_a_step = update and torch.is_grad_enabled()
        return probe.loss(self._learn(method, probe) if is_a_step else method.weights)

    @property
    def weights(self) -> dict[str, float]:
        """By term. Empty before the first call."""
        if self._method is None:
            return {}
        return dict(zip(self._method.setup.terms, self._method.weights.tolist(), strict=True))

    def _keeping(self, method: Method) -> Keeping:
        return Keeping(f"method '{self._name}'", method, torch.zeros(1), [method.setup, *self._parameters])

    def state_dict(self) -> dict[str, Any]:
        """For `torch.save`, beside the states of the model and the optimiser."""
        state: dict[str, Any] = {"format": STATE_FORMAT, "method": self._name, "step": self._step}
        if self._method is not None:
            state |= {"terms": self._method.setup.terms, "kept": copy.deepcopy(self._keeping(self._method).kept())}
        return state

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        if state["format"] > STATE_FORMAT:
            raise InputError(f"this state has format {state['format']}, which is too new. Upgrade dbpinn.")
        if state["method"] != self._name:
            raise InputError(f"this state is of the method '{state['method']}', and the balancer's is '{self._name}'.")
        self._step = state["step"]
        self._method = None
        if "terms" in state:
            method = self._started(tuple(state["terms"]))
            self._keeping(method).restore(copy.deepcopy(state["kept"]))
            for name, value in vars(method).items():  # It may have been saved on another device.
                if isinstance(value, Tensor) and not value.requires_grad:
                    vars(method)[name] = value.to(method.setup.device)
