"""dbpinn's weighting methods in someone else's torch loop."""

import copy
import math
import warnings
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, cast

import torch
from pydantic import ValidationError
from torch import Tensor

from dbpinn_core.adapters.loop_probe import LoopProbe, NoBlocks, needs_more
from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.pde.statement.statement import RESIDUAL
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.support.errors import InputError, from_validation
from dbpinn_core.support.state import StateSaver
from dbpinn_core.weighting.live_terms import BalancesLiveTerms
from dbpinn_core.weighting.method import Method, Setup

STATE_FORMAT = 1


def _ungrouped(parameters: Iterable[Any]) -> list[Any]:
    """Return the tensors, or pairs of a name and a tensor, of all parameter groups in one list."""
    if isinstance(parameters, Tensor):
        return [parameters]
    entries = []
    for entry in parameters:
        if isinstance(entry, dict) and "params" in entry:
            entry["params"] = _ungrouped(entry["params"])  # In place, as torch does: an optimiser may read it next.
            entries += entry["params"]
        else:
            entries.append(entry)
    return entries


def _by_name(parameters: Iterable[Any]) -> dict[str, Tensor]:
    """Return each tensor once, by a description for messages: its name if it has one, its position and its shape."""
    named: dict[int, tuple[str, Tensor]] = {}
    for number, entry in enumerate(_ungrouped(parameters)):
        name, tensor = entry if isinstance(entry, tuple) else ("the tensor", entry)
        if not isinstance(tensor, Tensor):
            raise InputError(f"Balancer got a {type(tensor).__name__} for a parameter. Give it model.parameters().")
        named.setdefault(id(tensor), (f"{name} at position {number} with shape {list(tensor.shape)}", tensor))
    if not named:
        raise InputError("Balancer got no tensors. Give it model.parameters(), called anew: it can be read only once.")
    return dict(named.values())


def _residual_first(terms: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(terms, key=lambda term: term != RESIDUAL))


def _least_precise_dtype(tensors: Iterable[Tensor]) -> torch.dtype:
    dtypes = [tensor.dtype for tensor in tensors if tensor.requires_grad]
    return max(dtypes, key=lambda dtype: torch.finfo(dtype).eps, default=torch.float32)


def _refuse_weights_that_are_not_finite(name: str, method: Method, probe: LoopProbe) -> None:
    for term, weight, loss in zip(method.setup.terms, method.weights.tolist(), probe.losses.tolist(), strict=True):
        if not math.isfinite(weight):
            raise InputError(
                f"the method '{name}' gave the term '{term}' the weight {weight} at step {probe.step}, where its loss "
                f"is {loss:.3g}. A loss or gradient can be zero. To keep the earlier weight then, write "
                "self.weights = torch.where(self.where_finite(target), target, self.weights)."
            )


def _warn_of_what_is_left_out(method: Method, probe: LoopProbe) -> None:
    """Name what may be a slip: parameters that no term touches, and terms that are not zero and yet not balanced."""
    if probe.untouched:
        untouched = ", ".join(probe.untouched)
        warnings.warn(
            f"No term depends on these parameters, so the Balancer leaves them out: {untouched}.", stacklevel=4
        )
    if not isinstance(method, BalancesLiveTerms) or len(method.setup.terms) == 1:
        return
    is_left_out = ~method.has_exceeded_rounding() & (probe.losses != 0)
    for term in compress(method.setup.terms, is_left_out.tolist()):
        warnings.warn(
            f"The term '{term}' has no effect on the network beyond rounding, so it is not balanced until it has. That "
            "is right if it is met by construction. If it is only in small units, scale it up.",
            stacklevel=4,
        )


class Balancer:
    """Weights the terms of a loss in your own training loop, with the very methods that dbpinn's trials use.

    Call it once a step, with each term's loss by name. It returns the weighted sum. The residual is the term named
    `residual`, or else the first. dbpinn's methods leave out a term that is zero, or met by construction.

    Args:
        parameters: The network's, as an optimiser takes them: tensors, named tensors or groups. Leave out unknown
            constants of the equations.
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
        self, parameters: Iterable[Any], method: str | type[Method] = "db", *, seed: int = 0, **options: Any
    ) -> None:
        self._parameters = _by_name(parameters)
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

    def _start(self, terms: tuple[str, ...]) -> Method:
        tensors = list(self._parameters.values())
        setup = Setup(terms, NoBlocks(self._name), tensors[0].device, self._seed, dtype=_least_precise_dtype(tensors))
        self._method = self._kind(setup, self._options)
        return self._method

    def _probe(self, losses: Mapping[str, Tensor]) -> tuple[Method, LoopProbe]:
        if not isinstance(losses, Mapping) or not losses:
            raise InputError("give the losses as a dict by name: {'residual': ..., 'bc': ...}.")
        method = self._method or self._start(_residual_first(losses))
        if set(losses) != set(method.setup.terms):
            raise InputError(f"the terms were {method.setup.terms}, and are now {tuple(losses)}. Keep the same ones.")
        terms = {name: losses[name] for name in method.setup.terms}
        return method, LoopProbe(terms, self._parameters, self._step, self._name)

    def _step_weights(self, method: Method, probe: LoopProbe, update: bool) -> Tensor:
        """Return the weights for this call, and take the method through one step if the call counts as one."""
        if not (update and torch.is_grad_enabled() and probe.losses.isfinite().all()):
            return method.weights
        with torch.no_grad():
            if method.adapts and self._step % getattr(self._options, "update_every", 1) == 0:
                method.update(cast(Probe, probe))
            _refuse_weights_that_are_not_finite(self._name, method, probe)
            weights = method.weights.clone()
            if self._gives_a_direction:
                probe.follow(method.direction(cast(Probe, probe)))
            method.after_step(cast(Probe, probe))
        if self._step == 0:
            _warn_of_what_is_left_out(method, probe)
        self._step += 1
        return weights

    def __call__(self, losses: Mapping[str, Tensor], *, update: bool = True) -> Tensor:
        """Take a step, and return the loss to differentiate.

        Args:
            losses: Each term's loss as a scalar tensor, by name. Give the same terms at every call.
            update: False counts the call as no step, as is right in the closure of L-BFGS. Nor does it count under
                `torch.no_grad()`, or if a loss is not finite.

        Returns:
            The weighted sum of the losses, as a scalar.
        """
        method, probe = self._probe(losses)
        return probe.loss(self._step_weights(method, probe, update))

    def weigh(self, losses: Mapping[str, Tensor], *, update: bool = True) -> dict[str, float]:
        """Take a step as a call does, for a framework that sums the losses itself.

        Args:
            losses: Each term's loss as a scalar tensor, by name.
            update: False counts the call as no step.

        Returns:
            Each term's weight, by name.
        """
        if self._gives_a_direction:
            raise InputError(
                f"the method '{self._name}' replaces the gradient, which weights cannot express. Call the balancer "
                "itself, or use another method, such as db."
            )
        method, probe = self._probe(losses)
        return dict(zip(method.setup.terms, self._step_weights(method, probe, update).tolist(), strict=True))

    @property
    def weights(self) -> dict[str, float]:
        """Each term's present weight, by name. Empty before the first call."""
        if self._method is None:
            return {}
        return dict(zip(self._method.setup.terms, self._method.weights.tolist(), strict=True))

    def _state_saver(self, method: Method) -> StateSaver:
        return StateSaver(f"method '{self._name}'", method, torch.zeros(1), [method.setup, *self._parameters.values()])

    def state_dict(self) -> dict[str, Any]:
        """Return the balancer's state, for `torch.save` beside those of the model and the optimiser.

        Returns:
            Tensors and plain data, which `load_state_dict` takes.
        """
        state: dict[str, Any] = {"format": STATE_FORMAT, "method": self._name, "step": self._step}
        if self._method is not None:
            state |= {"terms": self._method.setup.terms, "kept": copy.deepcopy(self._state_saver(self._method).save())}
        return state

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go on from a saved state.

        Args:
            state: What `state_dict` returned, for a balancer with the same method.
        """
        if state["format"] > STATE_FORMAT:
            raise InputError(f"this state has format {state['format']}, which is too new. Upgrade dbpinn.")
        if state["method"] != self._name:
            raise InputError(f"this state is of the method '{state['method']}', and the balancer's is '{self._name}'.")
        self._step = state["step"]
        self._method = None
        if "terms" in state:
            method = self._start(tuple(state["terms"]))
            self._state_saver(method).restore(copy.deepcopy(state["kept"]))
            for name, value in vars(method).items():  # It may have been saved on another device.
                if isinstance(value, Tensor) and not value.requires_grad:
                    vars(method)[name] = value.to(method.setup.device)
