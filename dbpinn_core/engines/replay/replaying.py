"""The decorator `replayed`."""

import random
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from ctypes import addressof, c_double, c_int64, c_void_p
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from torch import Tensor
from torch.autograd.graph import increment_version

from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.engines.replay.captured import Captured
from dbpinn_core.engines.replay.machine import as_calls
from dbpinn_core.engines.replay.recorder import Recorder, UnreplayableError, WithoutReading, as_tensor
from dbpinn_core.support.generators import forked_generators
from dbpinn_core.support.plugin import Options

Returned = TypeVar("Returned", bound=Tensor | None)
_CONSTANTS = (type(None), bool, str, slice, Options)
_MOST_SIGNATURES = 16


def replayed(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Make a function of small tensors cheap, such as one that updates a method's point weights at every step.

    On a CPU, each of torch's operations costs more to call than to compute. So the first call is recorded, and C
    repeats it from then on, with the same bits. On a GPU, or if it cannot be recorded, the function is simply called.

    It is also simply called if it branches on a tensor, uses an object that is no argument, or uses a variable from
    outside that has changed. Only a change to a module's attribute, read as `module.name`, would go unnoticed.

    It may change its arguments in place, and may return a tensor. An argument is:

    - a tensor, or a list of tensors;
    - an int or a float, which may change from call to call, and which it gets as a tensor without axes;
    - a plug-in's options, a switch, text, a slice or None, on which it may branch.

    Args:
        function: The function to record.

    Returns:
        A function that takes the same arguments and gives the same results.

    Examples:
        >>> import torch
        >>> @replayed
        ... def remember(means, drawn, errors, share):
        ...     means[drawn] = means[drawn] + share * (errors.abs() - means[drawn])
        >>> means = torch.zeros(3)
        >>> remember(means, torch.tensor([2]), torch.tensor([-4.0]), 0.5)
        >>> means
        tensor([0., 0., 2.])
    """

    @wraps(function)
    def wrapper(*arguments: Any) -> Returned:
        return cast(Returned, _call(function, arguments))

    return wrapper


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_plain(tensor: Tensor) -> bool:
    return tensor.is_cpu and tensor.is_contiguous() and not tensor.requires_grad


def _split(arguments: Sequence[Any], variables: list[Any], signature: list[Any]) -> None:
    """Add the tensors and numbers to `variables`, and all else that a recording depends on to `signature`."""
    for value in arguments:
        if isinstance(value, Tensor):
            variables.append(value)
            signature += value.dtype, value.shape, value.is_cpu, value.is_contiguous(), value.requires_grad
        elif isinstance(value, _CONSTANTS):
            signature.append([value])
        elif isinstance(value, list):
            signature.append(len(value))
            _split(value, variables, signature)
        elif _is_number(value):
            variables.append(value)
            signature.append(type(value))
        else:
            raise TypeError(f"a replayed function takes no {type(value).__name__}. Pass tensors, numbers or options.")


def _with_variables(arguments: Sequence[Any], variables: Iterator[Tensor]) -> list[Any]:
    """Return the arguments, with these in the places of their tensors and numbers."""
    changed: list[Any] = []
    for value in arguments:
        if isinstance(value, list):
            changed.append(_with_variables(value, variables))
        else:
            changed.append(next(variables) if isinstance(value, Tensor) or _is_number(value) else value)
    return changed


def _as_tensors(variables: Sequence[Any]) -> Iterator[Tensor]:
    return (value if isinstance(value, Tensor) else as_tensor(value) for value in variables)


def _draw_from_generators() -> tuple[float, float]:
    return random.random(), np.random.random()


class _Replay:
    """One recording of a function, which stands in for it where the arguments are of the same kinds and shapes."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any], variables: Sequence[Any]) -> None:
        """It is recorded on copies of the variables."""
        if not all(_is_plain(tensor) and tensor.numel() for tensor in _as_tensors(variables)):
            raise UnreplayableError("a tensor is not plain")
        self.captured = Captured(function)
        copies = [tensor.clone() for tensor in _as_tensors(variables)]
        with forked_generators():
            undisturbed = _draw_from_generators()
        with forked_generators():
            with Recorder(copies) as self._recorder, WithoutReading():
                result = function(*_with_variables(arguments, iter(copies)))
                if not isinstance(result, Tensor | None):
                    raise UnreplayableError("it returns more than a tensor")
                self._result = None if result is None else result.clone()
            if _draw_from_generators() != undisturbed:
                raise UnreplayableError("it draws random numbers")
        self._written = [number for number in self._recorder.written if isinstance(variables[number], Tensor)]

        self._addresses = (c_void_p * (1 + len(variables)))()
        self._numbers: dict[int, Any] = {}
        """By its place in `_addresses`, the memory of each variable that is a number."""
        for place, value in enumerate(variables, 1):
            if _is_number(value):
                self._numbers[place] = c_int64() if isinstance(value, int) else c_double()
                self._addresses[place] = addressof(self._numbers[place])
        self._calls = as_calls(self._recorder.steps, self._addresses)

    def __call__(self, variables: Sequence[Any]) -> Tensor | None:
        for place, value in enumerate(variables, 1):
            if place in self._numbers:
                self._numbers[place].value = value
            else:
                self._addresses[place] = value.data_ptr()
        for call in self._calls:
            call()
        increment_version([variables[number] for number in self._written])
        return None if self._result is None else self._result.clone()


_replays: WeakKeyDictionary[Callable[..., Any], deque[tuple[list[Any], _Replay | None]]] = WeakKeyDictionary()
"""Each function's latest signatures. They are kept apart from it, since a plug-in is hashed and sent to workers."""


def _call(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    variables: list[Any] = []
    signature: list[Any] = []
    _split(arguments, variables, signature)
    known = _replays.get(function) or _replays.setdefault(function, deque(maxlen=_MOST_SIGNATURES))
    for earlier, replay in known:
        if earlier == signature:
            if replay and not replay.captured.has_changed():
                return replay(variables)
            return function(*_with_variables(arguments, _as_tensors(variables)))
    try:
        known.appendleft((signature, _Replay(function, arguments, variables)))
    except (UnreplayableError, CompilerError):
        known.appendleft((signature, None))
    return _call(function, arguments)
