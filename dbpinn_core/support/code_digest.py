"""A digest of a class or function that has no file of its own, as in a notebook's cell.

It covers the compiled code, and the user's own functions, classes and values that the code names. It leaves out
file names and line numbers, so running the cell again gives the same digest.
"""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import sympy
import torch
from pydantic import BaseModel

from dbpinn_core.support.hashing import digest
from dbpinn_core.support.users_code import is_users


def _path(value: FunctionType | type) -> str:
    """Return an installed name in full. One of ours goes without its module, so that moving it changes no id."""
    module = "dbpinn" if value.__module__.startswith("dbpinn_core.") else value.__module__
    return f"{module}.{value.__qualname__}"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    yield from (name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names(inner))


class CodeDigest:
    """Its `digest` is that of the value which it was made from."""

    def __init__(self, value: Any) -> None:
        self.modules: dict[str, ModuleType] = {}
        """The user's own modules that it comes from, other than the running script."""
        self.files: set[str] = set()
        self._seen: dict[int, tuple[int, object]] = {}
        """By `id`, each object with its number. Holding it keeps its `id` from being used again."""
        self.digest = digest(self._describe(value))

    def _is_own(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        file = getattr(module, "__file__", None)
        if module is None or name == "__main__":
            return True
        if file and is_users(module.__name__, file):
            self.modules[module.__name__] = module
        return module.__name__ in self.modules

    def _describe(self, value: Any) -> Any:
        """Return JSON that changes whenever the value does."""
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            return repr(value)
        if isinstance(value, np.ndarray | np.generic | torch.Tensor):
            array = np.asarray(value.detach().cpu() if isinstance(value, torch.Tensor) else value)
            return [str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
        if isinstance(value, sympy.Basic):
            return str(value)
        if isinstance(value, set | frozenset):
            return sorted((self._describe(item) for item in value), key=str)
        if isinstance(value, list | tuple):
            return [self._describe(item) for item in value]
        if id(value) in self._seen:
            return f"seen before as number {self._seen[id(value)][0]}"
        self._seen[id(value)] = len(self._seen), value
        if isinstance(value, Mapping):
            return [[self._describe(key), self._describe(item)] for key, item in value.items()]
        return self._of_code(value)

    def _of_code(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return [value.co_code.hex(), value.co_names, value.co_varnames, self._describe(value.co_consts)]
        if isinstance(value, ModuleType):
            members = (
                {k: v for k, v in vars(value).items() if not k.startswith("__")} if self._is_own(value.__name__) else {}
            )
            return [value.__name__, self._describe(members)]
        if isinstance(value, staticmethod | classmethod):
            return self._describe(value.__func__)
        if isinstance(value, MethodType):
            return self._describe([value.__func__, value.__self__])
        if isinstance(value, BuiltinMethodType) and isinstance(value.__self__, np.ndarray | torch.Tensor | list | dict):
            return self._describe([value.__name__, value.__self__])
        if isinstance(value, property):
            return self._describe([value.fget, value.fset])
        if isinstance(value, partial):
            return self._describe([value.func, value.args, value.keywords])
        if isinstance(value, FunctionType | type):
            if not self._is_own(value.__module__):
                return _path(value)
            return self._of_class(value) if isinstance(value, type) else self._of_function(value)
        if hasattr(value, "to_numpy"):  # A data frame prints only its first rows.
            return [str(getattr(value, "columns", "")), self._describe(value.to_numpy().tolist())]
        if hasattr(value, "__wrapped__"):
            return self._describe(value.__wrapped__)
        if self._is_own(type(value).__module__):
            return [self._describe(type(value)), self._describe(getattr(value, "__dict__", None))]
        arrays = {k: v for k, v in getattr(value, "__dict__", {}).items() if isinstance(v, np.ndarray | torch.Tensor)}
        slots = (slot for kind in type(value).__mro__ for slot in getattr(kind, "__slots__", ()))
        arrays |= {slot: v for slot in slots if isinstance(v := getattr(value, slot, None), np.ndarray)}
        if isinstance(value, torch.nn.Module):
            arrays |= value.state_dict()
        return [re.sub(r" at 0x[0-9a-f]+", "", repr(value), flags=re.IGNORECASE), self._describe(arrays)]

    def _of_function(self, function: FunctionType) -> Any:
        self.files.add(function.__code__.co_filename)
        named = {name: function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__}
        described = self._describe([function.__code__, function.__defaults__, function.__kwdefaults__])
        enclosed = [self._describe(cell.cell_contents) for cell in function.__closure__ or ()]
        return [*described, enclosed, self._describe(named)]

    def _of_class(self, kind: type) -> Any:
        members = {
            k: v for k, v in vars(kind).items() if not k.startswith(("__", "_abc")) or isinstance(v, FunctionType)
        }
        if issubclass(kind, BaseModel):
            members = {k: v for k, v in members.items() if isinstance(v, FunctionType | classmethod | property)}
            members["fields"] = repr(kind.model_fields)
        return [kind.__name__, self._describe(kind.__bases__), self._describe(members)]
