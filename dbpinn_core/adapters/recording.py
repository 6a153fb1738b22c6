"""Record what a module does to its points, so that a kernel can do the same.

The module is run on a few points at every step. So the recording follows all that can change between steps: buffers,
plain attributes, global values, hooks and whole layers. Whatever does not depend on the points is simply computed, with
its own history in autograd, and enters the recording as a weight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from dbpinn_core.networks.tracing.operations import UntraceableError

Module = Callable[[Tensor], Tensor]
"""From (point, coordinate) to (point, field)."""

_METADATA = {
    *("shape", "size", "dim", "ndim", "ndimension", "numel", "len", "dtype", "device"),
    *("is_cuda", "is_cpu", "is_floating_point", "is_complex", "is_contiguous", "requires_grad"),
}
"""Calls that read no values of a tensor. They are not recorded."""
_ARITHMETIC = {f"{form}{name}" for name in ("add", "sub", "mul", "div", "truediv") for form in ("", "r", "i")}
"""Python numbers in these calls are recorded as weights, so that a changing factor needs no new kernel."""
_ROW_MAKERS = {"expand", "repeat", *(new + name for name in ("zeros", "ones", "full", "empty") for new in ("", "new_"))}
"""Calls that can make a row for each point without reading the points, as `torch.ones(len(x), 1)` does."""
_CONTAINERS = (tuple, list, dict)
_PLAIN_ARGUMENTS = (type(None), type(...), str, slice, torch.memory_format, Real)


@dataclass(frozen=True)
class _Value:
    """A tensor that depends on the points, by its number. The points themselves are number 0."""

    number: int


@dataclass(frozen=True)
class _Weight:
    """A tensor that does not depend on the points, by its place in `Recording.weights`."""

    number: int


@dataclass(frozen=True)
class _Index:
    """A tensor of whole numbers or of truth values."""

    entries: Any
    dtype: torch.dtype


class _Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def _mapped(argument: Any, change: Callable[[Any], Any]) -> Any:
    """Return nested tuples, lists and dicts with `change` applied to each item."""
    if not isinstance(argument, _CONTAINERS):
        return change(argument)
    if isinstance(argument, dict):
        return {key: _mapped(item, change) for key, item in argument.items()}
    items = [_mapped(item, change) for item in argument]
    return items if isinstance(argument, list) else tuple(items)


def tensors_in(argument: Any) -> list[Tensor]:
    """Return the tensors in nested tuples, lists and dicts."""
    found, waiting = [], [argument]
    for item in waiting:
        if isinstance(item, Tensor):
            found.append(item)
        elif isinstance(item, _CONTAINERS):
            waiting += item.values() if isinstance(item, dict) else item
    return found


@dataclass(frozen=True)
class Recording:
    """The calls to torch that led from a module's points to its outputs."""

    operations: list[_Operation]
    output: _Value
    weights: list[Tensor]
    """Parameters, buffers, numbers, and whatever the module has computed from those."""

    @property
    def signature(self) -> str:
        """Two recordings with one signature differ in the values of their weights alone."""
        return repr((self.operations, self.output, [weight.shape for weight in self.weights]))

    @property
    def signature_without_arguments(self) -> str:
        return repr(([operation.function for operation in self.operations], [weight.shape for weight in self.weights]))

    def replay(self, theta: Tensor, points: Tensor) -> Tensor:
        """Return the module's outputs, with `theta` as its flattened weights. Both are in float64 on the processor."""
        pieces = theta.split([weight.numel() for weight in self.weights])
        values = [points]

        def meaning(argument: Any) -> Any:
            if isinstance(argument, _Value):
                return values[argument.number]
            if isinstance(argument, _Weight):
                return pieces[argument.number].view(self.weights[argument.number].shape)
            if isinstance(argument, _Index):
                return torch.tensor(argument.entries, dtype=argument.dtype)
            return argument

        for function, arguments, keywords in self.operations:
            values += tensors_in(function(*_mapped(arguments, meaning), **_mapped(keywords, meaning)))
        return values[self.output.number]


def _name_of(function: Any) -> str:
    is_attribute = function.__name__ in ("__get__", "__set__")
    return str(function.__self__.__name__ if is_attribute else function.__name__).strip("_")


def _for_replay(argument: Any) -> Any:
    """Return an argument that is no tensor as a replay needs it, which runs in float64 on the processor."""
    if isinstance(argument, torch.dtype):
        return torch.float64
    if isinstance(argument, torch.device):
        return torch.device("cpu")
    if not isinstance(argument, _PLAIN_ARGUMENTS):
        raise UntraceableError(f"combines its points with a {type(argument).__name__}")
    return argument


class _Recorder(TorchFunctionMode):
    def __init__(self, points: Tensor) -> None:
        super().__init__()
        self._points = points
        self._operations: list[_Operation] = []
        self._values = [points]
        self._weights: list[Tensor] = []
        self._versions: list[int] = []
        """For each weight, how often it had been changed in place when it was first used."""
        self._stand_ins: dict[int, _Value | _Weight] = {id(points): _Value(0)}
        """By a tensor's `id`. The two lists keep the tensors alive, so that no `id` is used again."""
        self._obstacle = ""
        """Why the module cannot be recorded, once that is known."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        name, operands = _name_of(func), tensors_in((args, kwargs))
        reads_the_points = any(map(self._depends_on_the_points, operands))
        if self._obstacle or name in _METADATA or not (reads_the_points or name in _ROW_MAKERS):
            return func(*args, **kwargs)
        versions = {id(operand): operand._version for operand in operands}
        result = func(*args, **kwargs)
        if reads_the_points or len(self._points) in result.shape:
            try:
                self._add(_Operation(func, args, kwargs), result, versions)
            except UntraceableError as error:  # Raised later, so that the module is not cut off halfway.
                self._obstacle = str(error)
        return result

    def _depends_on_the_points(self, tensor: Tensor) -> bool:
        return isinstance(self._stand_ins.get(id(tensor)), _Value)

    def _add(self, call: _Operation, result: Any, versions: dict[int, int]) -> None:
        """Record a call. `versions` has torch's count of in-place changes before it, by each operand's `id`."""
        name, results = _name_of(call.function), tensors_in(result)
        if not torch.is_grad_enabled() or name in ("detach", "data"):
            raise UntraceableError("uses `detach`, `no_grad`, a backward hook or a custom backward pass on its points")
        if isinstance(result, Tensor) and versions.get(id(result)) == result._version:
            return  # It has handed back an operand untouched, as `float` and `contiguous` may.
        if name == "bool" or any(tensor.dtype == torch.bool for tensor in results):
            raise UntraceableError(f"branches on values with `{name}`")
        keeps_the_precision = all((r.dtype, r.device) == (self._points.dtype, self._points.device) for r in results)
        if not keeps_the_precision or not (results or name == "setitem"):
            raise UntraceableError(f"uses `{name}`")

        arguments = call.arguments
        if name in _ARITHMETIC:
            arguments = tuple(self._points.new_full((), float(a)) if isinstance(a, Real) else a for a in arguments)
        arguments, keywords = _mapped((arguments, call.keywords), lambda item: self._stand_in(item, versions))
        self._operations.append(_Operation(call.function, arguments, keywords))
        for tensor in results:
            self._stand_ins[id(tensor)] = _Value(len(self._values))
            self._values.append(tensor)

    def _stand_in(self, argument: Any, versions: dict[int, int]) -> Any:
        """Return what stands for an argument in the recording."""
        if not isinstance(argument, Tensor):
            return _for_replay(argument)
        if argument.is_complex() or argument.layout != torch.strided:
            raise UntraceableError("combines its points with a complex or sparse tensor")
        if not argument.is_floating_point():
            return _Index(argument.tolist(), argument.dtype)
        if id(argument) not in self._stand_ins:
            self._stand_ins[id(argument)] = _Weight(len(self._weights))
            self._weights.append(argument)
            self._versions.append(versions.get(id(argument), 0))
        return self._stand_ins[id(argument)]

    def finished(self, outputs: Tensor) -> Recording:
        if self._obstacle:
            raise UntraceableError(self._obstacle)
        if self._versions != [weight._version for weight in self._weights]:
            raise UntraceableError("writes into a tensor that it did not compute from the points")
        output = self._stand_ins.get(id(outputs))
        if not isinstance(output, _Value):
            raise UntraceableError("computes its outputs with something other than torch's own functions")
        return Recording(self._operations, output, self._weights)


def record(module: Module, points: Tensor) -> Recording:
    """Run the module on these points, and return what it did. Raise `UntraceableError` if that is unclear."""
    with torch.enable_grad():
        points = points.detach().requires_grad_()
        recorder = _Recorder(points)
        with recorder:
            outputs = module(points)
    return recorder.finished(outputs)
