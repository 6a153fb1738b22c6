"""A plug-in's state as tensors, numbers, lists and dicts, which load without running any code from the file.

Restoring goes into a plug-in that has just been built. What cannot change, such as a function, stays as it was built.
Lists, dicts and objects are filled in place, so that whatever refers to them still does.
"""

import enum
import io
import logging
import os
import random
import re
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import sympy
import torch
from pydantic import BaseModel
from torch import Tensor

from dbpinn_core.support.errors import InputError

Kept = Any
"""A plain value as it is, or a dict whose `kind` says what it stands for."""

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_UNCHANGING = (
    *(torch.dtype, torch.device, np.dtype, os.PathLike, enum.Enum, re.Pattern, range, slice, partial),
    *(logging.Logger, io.IOBase, BaseModel, sympy.Basic, type, np.ufunc),
    *(BuiltinFunctionType, FunctionType, MethodType, ModuleType),
)
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset, deque, torch.Size)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, OrderedDict, defaultdict)}
_GENERATORS: dict[str, Any] = {
    "Generator": np.random.default_rng,
    "RandomState": np.random.RandomState,
    "Random": random.Random,
}
_FACTORIES = {kind.__name__: kind for kind in (dict, list, set, int, float)}


class _Keeper:
    def __init__(self, owner: str, theta: Tensor, given: Sequence[object]) -> None:
        self._owner, self._theta = owner, theta
        self._numbers = {id(value): number for number, value in enumerate(given)}
        self._met = list(given)
        """Holding each object keeps its `id` from being used again."""

    def __call__(self, value: Any, path: str) -> Kept:
        if type(value) in _PLAIN:
            return value
        if id(value) in self._numbers:
            return {"kind": "met before", "number": self._numbers[id(value)]}
        if isinstance(value, _UNCHANGING):
            return {"kind": "as built", "path": path}
        number = self._numbers[id(value)] = len(self._met)
        self._met.append(value)
        return {"number": number, "path": path, "class": type(value).__name__} | self._content(value, path)

    def _content(self, value: Any, path: str) -> dict[str, Any]:
        if isinstance(value, Tensor):
            return self._of_tensor(value)
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
            return {"kind": "array", "values": torch.from_numpy(np.array(value))}
        if isinstance(value, dict):
            items = [[self(key, path), self(item, _within(path, key))] for key, item in value.items()]
            factory = getattr(getattr(value, "default_factory", None), "__name__", "")
            return {"kind": "mapping", "items": items, "factory": factory}
        if isinstance(value, list | tuple | set | frozenset | deque):
            items = [self(item, f"{path}[{number}]") for number, item in enumerate(value)]
            return {"kind": "sequence", "items": items, "longest": getattr(value, "maxlen", None)}
        if (state := _random_state(value)) is not None:
            return {"kind": "random", "state": self(state, path)}
        if hasattr(value, "__dict__"):
            return {"kind": "object", "attributes": {k: self(v, f"{path}.{k}") for k, v in vars(value).items()}}
        raise _refusal(self._owner, type(value).__name__, path)

    def _of_tensor(self, value: Tensor) -> dict[str, Any]:
        is_a_view = not value.is_sparse and value.untyped_storage() is self._theta.untyped_storage()
        if is_a_view:
            place = [list(value.shape), list(value.stride()), value.storage_offset()]
            return {"kind": "view", "place": place, "is_trained": value.requires_grad}
        is_trained = value.is_leaf and value.requires_grad
        return {"kind": "tensor", "values": value.detach(), "is_trained": is_trained, "is_on_cpu": value.is_cpu}


def _within(path: str, key: object) -> str:
    return f"{path}[{key!r}]" if isinstance(key, str | int) else f"{path}[...]"


def _refusal(owner: str, what: str, path: str) -> InputError:
    return InputError(
        f"{owner} keeps a {what} in {path}, which a checkpoint cannot hold. Use tensors, arrays, numbers, text, and "
        "lists and dicts of those, or make it when the plug-in starts."
    )


def _random_state(value: object) -> Any:
    if isinstance(value, torch.Generator | np.random.RandomState):
        return value.get_state()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    return value.getstate() if isinstance(value, random.Random) else None


def _with_random_state(generator: Any, state: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)
    return generator


def _classes_near(plugin: object) -> Iterator[type]:
    """Those of which a plug-in may have made an object during training: torch's, and those that its code names."""
    yield SimpleNamespace
    namespaces: list[Mapping[str, Any]] = [vars(torch.optim), vars(torch.optim.lr_scheduler), vars(torch.nn)]
    for kind in type(plugin).__mro__:
        namespaces += [vars(kind), *(getattr(member, "__globals__", {}) for member in vars(kind).values())]
    for namespace in namespaces:
        yield from (value for value in namespace.values() if isinstance(value, type))


class _Restorer:
    """It has a method for each `kind`."""

    def __init__(self, owner: str, plugin: object, theta: Tensor, given: Sequence[object]) -> None:
        self._owner, self._plugin, self._theta = owner, plugin, theta
        self._by_number: dict[int, Any] = dict(enumerate(given))
        self._taken = {id(value) for value in given}

    def __call__(self, kept: Kept, built: Any) -> Any:
        """`built` is what the new plug-in has in the same place, or None."""
        if not isinstance(kept, dict):
            return kept
        if kept["kind"] == "met before":
            return self._by_number[kept["number"]]
        if kept["kind"] == "as built":
            if not isinstance(built, _UNCHANGING):
                raise _refusal(self._owner, "function or a like thing that it makes while training", kept["path"])
            return built
        if type(built).__name__ != kept["class"] or id(built) in self._taken:
            built = None
        if built is not None:
            self._taken.add(id(built))
            self._by_number[kept["number"]] = built
        self._by_number[kept["number"]] = getattr(self, f"_{kept['kind']}")(kept, built)
        return self._by_number[kept["number"]]

    def _class(self, kept: Kept) -> Any:
        found = next((kind for kind in _classes_near(self._plugin) if kind.__name__ == kept["class"]), None)
        if found is None:
            raise _refusal(self._owner, kept["class"], kept["path"])
        return found

    def _view(self, kept: Kept, built: Tensor | None) -> Tensor:
        return self._theta.as_strided(*kept["place"]).detach().requires_grad_(kept["is_trained"])

    def _tensor(self, kept: Kept, built: Tensor | None) -> Tensor:
        values: Tensor = kept["values"].cpu() if kept["is_on_cpu"] else kept["values"]
        if kept["is_trained"] and built is not None and built.is_leaf:
            built.data = values
            return built.requires_grad_()
        return values.requires_grad_(kept["is_trained"])

    def _array(self, kept: Kept, built: Any) -> Any:
        array = kept["values"].cpu().numpy()
        return array if kept["class"] == "ndarray" else array[()]

    def _mapping(self, kept: Kept, built: dict[Any, Any] | None) -> dict[Any, Any]:
        if built is None:
            built = self._by_number[kept["number"]] = (_MAPPINGS.get(kept["class"]) or self._class(kept))()
            if kept["factory"] and kept["factory"] not in _FACTORIES:
                raise _refusal(self._owner, "defaultdict with a function of its own", kept["path"])
            if isinstance(built, defaultdict):
                built.default_factory = _FACTORIES.get(kept["factory"])
        before = dict(built)
        built.clear()
        for kept_key, item in kept["items"]:
            key = self(kept_key, None)
            built[key] = self(item, before.get(key))
        return built

    def _sequence(self, kept: Kept, built: Any) -> Any:
        before = list(built or ()) + [None] * len(kept["items"])
        items = [self(item, earlier) for item, earlier in zip(kept["items"], before, strict=False)]
        if isinstance(built, list):
            built[:] = items
            return built
        if kept["class"] == "deque":
            return deque(items, kept["longest"])
        if kept["class"] in _SEQUENCES:
            return _SEQUENCES[kept["class"]](items)
        return tuple.__new__(self._class(kept) if built is None else type(built), items)  # A named tuple.

    def _random(self, kept: Kept, built: Any) -> Any:
        state = self(kept["state"], None)
        if built is None:
            built = torch.Generator() if isinstance(state, Tensor) else _GENERATORS[kept["class"]]()
        return _with_random_state(built, state)

    def _object(self, kept: Kept, built: Any) -> Any:
        if built is None:
            kind = self._class(kept)
            built = self._by_number[kept["number"]] = kind.__new__(kind)
        before = dict(vars(built))
        for name, value in kept["attributes"].items():
            vars(built)[name] = self(value, before.get(name))
        return built


class Keeping:
    """For one plug-in. `given` are the objects that dbpinn hands it, and so makes again: they are not stored."""

    def __init__(self, owner: str, plugin: object, theta: Tensor, given: Sequence[object] = ()) -> None:
        """`owner` names it in an error, as in "method 'mine'"."""
        self._owner, self._plugin, self._theta, self._given = owner, plugin, theta, [theta, *given]

    def kept(self, more: Any = None) -> list[Kept]:
        """All its attributes, and `more`."""
        keep = _Keeper(self._owner, self._theta, self._given)
        return [keep(self._plugin, "self"), keep(more, "its checkpoint")]

    def restore(self, kept: list[Kept] | dict[str, Any]) -> Any:
        """Put its attributes back, and return what else was kept."""
        if isinstance(kept, dict):  # Checkpoints of format 1 hold the attributes as they are.
            vars(self._plugin).update(kept)
            return None
        restore = _Restorer(self._owner, self._plugin, self._theta, self._given)
        restore(kept[0], self._plugin)
        return restore(kept[1], None)
