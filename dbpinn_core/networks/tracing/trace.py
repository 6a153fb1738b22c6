"""Follow a function of the parameters and the features, operation by operation."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from sympy import Expr
from torch import Tensor, fx
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

from dbpinn_core.derivatives.elementwise import exactly
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.graph import Graph
from dbpinn_core.networks.tracing.builder import Builder
from dbpinn_core.networks.tracing.operations import FILLING, FORMULAS, REARRANGING, UntraceableError
from dbpinn_core.support.arrays import Array

_SHORT_SUM = 8
"""Up to so many terms are added unit by unit. More go through a matrix of ones."""


def _weight_norm(direction: Tensor, length: Tensor, dim: int = 0) -> tuple[Tensor, Tensor]:
    squares = (direction * direction).transpose(0, dim).flatten(1)
    norms = (squares @ torch.ones_like(squares[0])).sqrt().view(length.shape)
    return direction * (length / norms), norms


def _log_sigmoid(z: Tensor) -> tuple[Tensor, Tensor]:
    return -torch.nn.functional.softplus(-z), z


_IN_SIMPLER_TERMS: dict[Any, Any] = {
    torch.ops.aten._weight_norm_interface.default: _weight_norm,
    torch.ops.aten.log_sigmoid_forward.default: _log_sigmoid,
}
"""Operations that give a second result for torch's own backward pass."""


@dataclass(frozen=True)
class _Traced:
    """A tensor that depends on the points or on the parameters. Any other stays the tensor that it is."""

    labels: Array

    def as_tensor(self) -> Tensor:
        return torch.tensor(self.labels.copy(), dtype=torch.float64)


class _Follower(fx.Interpreter):
    def __init__(self, module: fx.GraphModule, builder: Builder) -> None:
        super().__init__(module)
        self._builder, self.extra_traceback = builder, False

    def _labels(self, value: _Traced | Tensor) -> Array:
        return value.labels if isinstance(value, _Traced) else self._builder.constants(value.detach().double().numpy())

    def call_function(self, target: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if target is operator.getitem:
            return target(*args)
        name = target.overloadpacket.__name__
        if torch.Tag.nondeterministic_seeded in target.tags:
            raise UntraceableError(f"draws random numbers with `{name}`")
        traced = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, _Traced)]
        if not traced or name in FILLING:
            result = target(*tree_map_only(_Traced, _Traced.as_tensor, args), **kwargs)
            return result.zero_() if "empty" in name else result
        if name in REARRANGING or name.removesuffix("_copy") in REARRANGING:
            return self._rearranged(target, args, kwargs)
        if name != "detach" and all((leaf.labels >= 0).all() for leaf in traced):
            return self._derived(target, args, kwargs)
        if name in FORMULAS:
            return self._elementwise(FORMULAS[name], args, kwargs)
        if name in ("mm", "addmm", "bmm", "mv") and not kwargs:
            return _Traced(self._product(*map(self._labels, args)))
        if name in ("sum", "mean"):
            return _Traced(self._sum(args[0].labels, *args[1:], is_mean=name == "mean", **kwargs))
        if name == "prod" and len(args) > 1:
            return _Traced(self._running_product(args[0].labels, *args[1:], **kwargs))
        raise UntraceableError(f"uses `{name}`")

    def _rearranged(self, target: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        def as_labels(value: Any) -> Any:
            holds_numbers = isinstance(value, _Traced) or (isinstance(value, Tensor) and value.is_floating_point())
            return _Traced(self._labels(value)).as_tensor() if holds_numbers else value

        result = target(*tree_map(as_labels, args), **{k: v for k, v in kwargs.items() if k != "dtype"})
        return tree_map_only(Tensor, lambda labels: _Traced(labels.long().numpy()), result)

    def _derived(self, target: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> _Traced:
        places = tuple(torch.tensor(self._labels(a).copy()) if isinstance(a, _Traced | Tensor) else a for a in args)
        like_it = target(*tree_map_only(Tensor, Tensor.double, places), **kwargs)
        if not (isinstance(like_it, Tensor) and like_it.is_floating_point()):
            raise UntraceableError(f"uses `{target.overloadpacket.__name__}` on its parameters")
        return _Traced(self._builder.derived(target, places, kwargs, like_it.shape))

    def _elementwise(self, formula: Callable[..., Expr], args: tuple[Any, ...], kwargs: dict[str, Any]) -> _Traced:
        def as_number(value: Any) -> Any:
            return exactly(value) if isinstance(value, int | float) else value

        def of_operands(*operands: Expr) -> Expr:
            waiting = iter(operands)
            given = [next(waiting) if isinstance(a, _Traced | Tensor) else as_number(a) for a in args]
            return formula(*given, **{key: as_number(value) for key, value in kwargs.items()})

        tensors = [self._labels(a) for a in args if isinstance(a, _Traced | Tensor)]
        return _Traced(self._builder.elementwise(of_operands, tensors))

    def _product(self, *operands: Array) -> Array:
        *biases, left, right = operands
        if left.ndim == 3:
            return np.stack([self._product(*pair) for pair in zip(left, right, strict=True)])
        if right.ndim == 1:
            return self._product(left, right[:, None])[:, 0]
        if biases and biases[0].shape == right.shape[1:] and (biases[0] >= 0).all() and (right >= 0).all():
            return self._builder.product(left, right, biases[0])
        product = self._builder.product(left, right)
        return self._builder.elementwise(operator.add, [product, *biases]) if biases else product

    def _running_product(self, labels: Array, dim: int, keepdim: bool = False) -> Array:
        product, *factors = np.moveaxis(labels, dim, 0)
        for factor in factors:
            product = self._builder.elementwise(operator.mul, [product, factor])
        return np.asarray(np.expand_dims(product, dim) if keepdim else product)

    def _sum(self, labels: Array, dim: Sequence[int] = (), keepdim: bool = False, *, is_mean: bool) -> Array:
        axes = tuple(axis % labels.ndim for axis in dim or range(labels.ndim))
        last = np.moveaxis(labels, axes, range(-len(axes), 0))
        shape = last.shape[: -len(axes)]
        terms = last.reshape(int(np.prod(shape)), -1)
        factor = 1 / terms.shape[1] if is_mean else 1.0
        if terms.shape[1] <= _SHORT_SUM:
            total = self._builder.elementwise(lambda *parts: exactly(factor) * sum(parts), list(terms.T))
        else:
            total = self._builder.product(terms, self._builder.constants(np.full((terms.shape[1], 1), factor)))
        return np.expand_dims(total.reshape(shape), axes) if keepdim else total.reshape(shape)


def trace(function: Callable[[Tensor, Tensor], Tensor], parameters: int, embedding: Embedding) -> Graph:
    """`function` takes the flat parameters and the features (point, feature), in float64.

    It is run on tensors that hold no values, so a branch on a value cannot go unnoticed.
    """
    from torch.fx.experimental.proxy_tensor import make_fx  # noqa: PLC0415 (seconds that the built-in MLP can spare)

    builder = Builder(len(embedding.affine), parameters)
    inputs = _Traced(np.arange(parameters)), _Traced(builder.features)

    def without_mutation(theta: Tensor, features: Tensor) -> Any:
        return torch.func.functionalize(function)(theta, features)

    record = make_fx(without_mutation, _IN_SIMPLER_TERMS, tracing_mode="fake", _allow_non_fake_inputs=True)
    try:
        module = record(*(traced.as_tensor() for traced in inputs))
    except Exception as error:  # The module is the user's, and may raise anything.
        is_branch = "DataDependent" in type(error).__name__ or "DynamicOutputShape" in type(error).__name__
        cause = str(error).strip().partition("\n")[0][:120]
        raise UntraceableError("branches on values" if is_branch else f"cannot be traced ({cause})") from None
    return builder.graph(embedding, _Follower(module, builder).run(*inputs).labels)
