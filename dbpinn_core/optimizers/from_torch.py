"""Any `torch.optim.Optimizer` as one of ours. Its constructor's numbers and switches become its options."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, cast

import torch
from pydantic import create_model
from torch import Tensor

from dbpinn_core.discretisation.probe import Probe
from dbpinn_core.optimizers.base import Beta, Optimizer, RateOptions, has_modes
from dbpinn_core.optimizers.lbfgs import Lbfgs
from dbpinn_core.support.plugin import Options
from dbpinn_core.support.state import StateSaver
from dbpinn_core.weighting.method import Method

_NO_OPTIONS = ("maximize", "capturable", "differentiable")
"""They change how torch runs, and not the rule."""


class TorchOptimizer(Optimizer):
    kind: ClassVar[Callable[..., torch.optim.Optimizer]]

    def start(self) -> None:
        self._pieces = self.pieces(self.theta)
        self._parameters = [piece.detach().requires_grad_() for piece in self._pieces]
        values, accepted = self.options.model_dump(), inspect.signature(self.kind).parameters
        values["betas"] = values["beta1"], values["beta2"]
        given = {key: value for key, value in values.items() if key in accepted and _is_for_torch(key, accepted[key])}
        self._inner = self.kind(self._parameters, **given)
        self._takes_a_closure = bool(inspect.signature(self._inner.step).parameters)

    def _set_gradients(self, gradient: Tensor) -> None:
        for parameter, piece in zip(self._parameters, self.pieces(gradient.to(self.theta, copy=True)), strict=True):
            parameter.grad = piece

    def step(self, probe: Probe, method: Method, step: int) -> None:
        before, gradient = self.theta.clone(), method.direction(probe)
        loss, calls = probe.total(method.weights), 0

        def closure() -> Tensor:
            """The first call nearly always asks for what is known already."""
            nonlocal calls
            calls += 1
            self._take_back_replaced()
            if calls == 1 and torch.equal(before, self.theta):
                return loss
            here = probe.at(self.theta)
            self._set_gradients(method.direction(here))
            return here.total(method.weights)

        self._set_gradients(gradient)
        for group in self._inner.param_groups:
            group["lr"] = probe.rate
        take: Callable[..., object] = self._inner.step
        if self._takes_a_closure:
            take(closure)
        else:
            take()
        self._take_back_replaced()

    def _take_back_replaced(self) -> None:
        """`p.data = ...` gives a parameter memory of its own, where `theta` would not see the step."""
        for parameter, piece in zip(self._parameters, self._pieces, strict=True):
            if parameter.data_ptr() != piece.data_ptr():
                parameter.data = piece.copy_(parameter.detach())

    @classmethod
    def averages(cls) -> bool:
        return has_modes(cls.kind)

    def eval(self) -> None:
        cast(Any, self._inner).eval()
        self._take_back_replaced()

    def train(self) -> None:
        cast(Any, self._inner).train()
        self._take_back_replaced()

    @classmethod
    def unread_options(cls) -> set[str]:
        accepted = inspect.signature(cls.kind).parameters
        takes_both = "betas" in accepted and _is_for_torch("betas", accepted["betas"])
        return set() if takes_both else {"beta1", "beta2"} - set(accepted)

    def state_saver(self) -> StateSaver:
        """Return what saves all of torch's object. Its `state_dict` has only a part, and loading it changes types."""
        return StateSaver(f"optimizer '{self.name}'", self._inner, self.theta, self._parameters)

    def restore(self, state: dict[str, Any]) -> None:
        """It has no state beside torch's object."""


class TorchLbfgs(TorchOptimizer):
    """Like our `lbfgs`, it keeps a history of one unchanging loss."""

    freezes = True

    @classmethod
    def refusal(cls, method: type[Method], is_first: bool) -> str | None:
        return Lbfgs.refusal(method, is_first)


def _is_for_torch(key: str, parameter: inspect.Parameter) -> bool:
    """The steps and the schedule are ours, whatever the class calls its own arguments."""
    if key == "betas":
        return isinstance(parameter.default, tuple | list) and len(parameter.default) == 2
    return key in ("lr", "beta1", "beta2") or key not in RateOptions.model_fields


def _options_of(kind: type) -> type[RateOptions]:
    fields: dict[str, Any] = {}
    for key, parameter in inspect.signature(kind).parameters.items():
        default = parameter.default
        if key == "betas" and _is_for_torch(key, parameter):
            fields |= {"beta1": (Beta, default[0]), "beta2": (Beta, default[1])}
        elif isinstance(default, bool | str) and key not in _NO_OPTIONS and _is_for_torch(key, parameter):
            fields[key] = type(default), default
        elif type(default) in (int, float) and _is_for_torch(key, parameter):
            fields[key] = int | float, default
    declared = getattr(kind, "Options", Options)
    bases: Any = (RateOptions,) if declared is Options else (declared, RateOptions)
    fields = {key: field for key, field in fields.items() if key not in declared.model_fields}
    return cast(type[RateOptions], create_model(f"{kind.__name__}Options", __base__=bases, **fields))


@cache
def adapted(kind: type, name: str) -> type[Optimizer]:
    """Return a subclass of `Optimizer` that runs this class of torch's, or the class itself if it is one already."""
    if issubclass(kind, Optimizer):
        return kind
    members = {"name": name, "kind": kind, "Options": _options_of(kind), "__doc__": kind.__doc__}
    members |= {"forms": getattr(kind, "forms", []), "tuning": getattr(kind, "tuning", {})}
    base = TorchLbfgs if issubclass(kind, torch.optim.LBFGS) else TorchOptimizer
    return type(kind.__name__, (base,), members)


@cache
def torch_optimizers() -> dict[str, type]:
    """Return torch's optimisers, by the names under which the setting `optimizer` takes them."""
    classes = (kind for kind in vars(torch.optim).values() if isinstance(kind, type))
    usable = (kind for kind in classes if issubclass(kind, torch.optim.Optimizer) and kind is not torch.optim.Optimizer)
    return {f"torch.{kind.__name__}": kind for kind in usable}
