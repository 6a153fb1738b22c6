"""What a function takes from outside its arguments. A recording would keep the values that these had at the time."""

import dis
from collections.abc import Callable, Iterator
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import torch

from dbpinn_core.engines.replay.recorder import UnreplayableError

_Reader = Callable[[], Any]
_STATELESS = (type(None), int, float, str, torch.dtype, ModuleType)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield those of the code, and of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _readers(function: FunctionType) -> Iterator[_Reader]:
    """Yield a function that reads each global or enclosing variable that this one uses."""
    for instruction in _instructions(function.__code__):
        kind, name = instruction.opname, instruction.argval
        if kind == "STORE_GLOBAL" or (kind == "STORE_DEREF" and name in function.__code__.co_freevars):
            raise UnreplayableError(f"it assigns to {name}")
        if kind == "LOAD_GLOBAL" and name in function.__globals__:
            yield partial(function.__globals__.get, name)
    for cell in function.__closure__ or ():
        yield partial(getattr, cell, "cell_contents")


class Captured:
    """The variables that a function uses and does not own, and those of the functions that it calls by name.

    It raises an `UnreplayableError` if one holds an object that could change unnoticed, such as a list or `self`.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._watched: list[tuple[_Reader, Any]] = []
        self._followed: set[FunctionType] = set()
        self._follow(function)

    def _follow(self, value: object) -> None:
        if isinstance(value, FunctionType):
            if value not in self._followed:
                self._followed.add(value)
                for read in _readers(value):
                    self._watched.append((read, read()))
                    self._follow(read())
                self._follow((value.__defaults__, *(value.__kwdefaults__ or {}).values()))
        elif isinstance(value, tuple):
            for entry in value:
                self._follow(entry)
        elif isinstance(value, BuiltinFunctionType):  # It may be bound to an object, as `history.append` is.
            self._follow(value.__self__)
        elif not isinstance(value, _STATELESS):
            raise UnreplayableError(f"it uses a {type(value).__name__} that is no argument")

    def has_changed(self) -> bool:
        return any(read() is not value for read, value in self._watched)
