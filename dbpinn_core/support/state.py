"""Save a plug-in's state as tensors, numbers, lists and dicts, which load without running any code from the file.

The state is restored into a plug-in that has just been built. What cannot change, such as a function, stays as it was
built. Lists, dicts and objects are filled in place, so that whatever refers to them still does.
"""

import enum
import io
import logging
import os
import random
import re
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import sympy
import torch
from pydantic import BaseModel
from torch import Tensor

from dbpinn_core.support.errors import InputError

Node = dict[str, Any]
"""A saved value that is not plain. Its `kind` says what it stands for, and which other keys it has.

An object that can change has a `number`. If it is met again, only that number is saved, so it stays one object.
"""
SavedState = list[Any]
"""What `StateSaver.save` returns: the plug-in and the extra value, each as a plain value or a `Node`."""

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_UNCHANGING = (
    *(BuiltinFunctionType, FunctionType, MethodType, ModuleType, partial, np.ufunc, type),
    *(torch.dtype, torch.device, np.dtype, os.PathLike, enum.Enum, re.Pattern, range, slice),
    *(logging.Logger, io.IOBase, BaseModel, sympy.Basic),
)
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset, torch.Size)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, OrderedDict, defaultdict)}
_DEFAULT_FACTORIES = {kind.__name__: kind for kind in (dict, list, set, int, float)}
_NEW_GENERATORS: dict[str, Callable[[], Any]] = {
    "Generator": np.random.default_rng,
    "RandomState": np.random.RandomState,
    "Random": random.Random,
}
_CREATE_IT_EARLIER = "Create it in start()."


class StateSaver:
    """Saves and restores all the attributes of one plug-in.

    Args:
        owner: What an error calls the plug-in, such as "method 'mine'".
        plugin: The object whose attributes are its state.
        theta: The trial's parameters. A view of them is restored as a view.
        given: The objects that dbpinn hands the plug-in. They are built again, so only references to them are saved.
            Checkpoints refer to them by position.

    Examples:
        >>> trained, fresh, theta = SimpleNamespace(seen=[3]), SimpleNamespace(seen=[]), torch.zeros(1)
        >>> saved = StateSaver("method 'mine'", trained, theta).save()
        >>> StateSaver("method 'mine'", fresh, theta).restore(saved)
        >>> fresh.seen
        [3]
    """

    def __init__(self, owner: str, plugin: object, theta: Tensor, given: Sequence[object] = ()) -> None:
        self._owner = owner
        self._plugin = plugin
        self._theta = theta
        self._given = [theta, *given]

    def save(self, extra: Any = None) -> SavedState:
        """Return the plug-in's attributes and `extra`, in a form that `torch.load(weights_only=True)` accepts.

        Raises:
            InputError: An attribute cannot be saved. The message names it.
        """
        writer = _Writer(self._owner, self._theta, self._given)
        return [writer.write(self._plugin, "self"), writer.write(extra, "checkpoint()")]

    def restore(self, saved: SavedState) -> Any:
        """Put the saved attributes into the plug-in, and return the `extra` that was saved with them."""
        of_plugin, of_extra = saved
        reader = _Reader(self._owner, self._plugin, self._theta, self._given)
        if of_plugin is not None and of_plugin["kind"] == "object":
            reader.fill(self._plugin, of_plugin)
        return reader.read(of_extra, None)


def _cannot_checkpoint(path: str, owner: str, reason: str) -> InputError:
    return InputError(f"Cannot checkpoint {path} of {owner}: {reason}")


class _Writer:
    """Turns values into plain values and nodes. `path` always says where a value lies, as in `self.means[0]`."""

    def __init__(self, owner: str, theta: Tensor, given: Sequence[object]) -> None:
        self._owner = owner
        self._theta = theta
        self._numbers_by_id = {id(value): number for number, value in enumerate(given)}
        self._seen = list(given)
        """Holding each object keeps its `id` from being used again."""

    def write(self, value: Any, path: str) -> Any:
        """Return a plain value as it is, and any other as a node."""
        if type(value) in _PLAIN:
            return value
        if id(value) in self._numbers_by_id:
            return {"kind": "met before", "number": self._numbers_by_id[id(value)]}
        if isinstance(value, _UNCHANGING):
            return {"kind": "as built", "path": path}

        number = len(self._seen)
        self._numbers_by_id[id(value)] = number
        self._seen.append(value)
        return {"number": number, "path": path, "class": type(value).__name__} | self._content(value, path)

    def _content(self, value: Any, path: str) -> Node:
        """Return the node's `kind`, and the keys that this kind has."""
        if isinstance(value, Tensor):
            return self._tensor(value)
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
            return {"kind": "array", "values": torch.from_numpy(np.array(value))}
        if isinstance(value, dict):
            return self._mapping(value, path)
        if isinstance(value, list | tuple | set | frozenset | deque):
            items = [self.write(item, f"{path}[{position}]") for position, item in enumerate(value)]
            return {"kind": "sequence", "items": items, "longest": getattr(value, "maxlen", None)}
        if isinstance(value, torch.Generator | np.random.Generator | np.random.RandomState | random.Random):
            return {"kind": "random", "state": self.write(_generator_state(value), path)}
        if hasattr(value, "__dict__"):
            attributes = {name: self.write(item, f"{path}.{name}") for name, item in vars(value).items()}
            return {"kind": "object", "attributes": attributes}
        advice = "Use tensors, arrays, numbers, text, and lists and dicts of those."
        raise _cannot_checkpoint(path, self._owner, f"it is of the type {type(value).__name__}. {advice}")

    def _tensor(self, tensor: Tensor) -> Node:
        if not tensor.is_sparse and tensor.untyped_storage() is self._theta.untyped_storage():
            place = [list(tensor.shape), list(tensor.stride()), tensor.storage_offset()]
            return {"kind": "view", "place": place, "is_trained": tensor.requires_grad}
        is_trained = tensor.is_leaf and tensor.requires_grad
        return {"kind": "tensor", "values": tensor.detach(), "is_trained": is_trained, "is_on_cpu": tensor.is_cpu}

    def _mapping(self, mapping: dict[Any, Any], path: str) -> Node:
        items = []
        for key, item in mapping.items():
            shown_key = repr(key) if isinstance(key, str | int) else "..."
            items.append([self.write(key, path), self.write(item, f"{path}[{shown_key}]")])
        factory = getattr(mapping, "default_factory", None)
        return {"kind": "mapping", "items": items, "factory": getattr(factory, "__name__", "")}


class _Reader:
    """Turns nodes into values. `built` is always what the new plug-in has in the same place, or None."""

    def __init__(self, owner: str, plugin: object, theta: Tensor, given: Sequence[object]) -> None:
        self._owner = owner
        self._plugin = plugin
        self._theta = theta
        self._values_by_number: dict[int, Any] = dict(enumerate(given))
        self._reused_ids = {id(value) for value in given}
        """A built object can stand for one saved object only."""

    def read(self, saved: Any, built: Any) -> Any:
        """Return the value that was saved. Where it can, that is `built` with the saved content."""
        if not isinstance(saved, dict):
            return saved
        if saved["kind"] == "met before":
            return self._values_by_number[saved["number"]]
        if saved["kind"] == "as built":
            if not isinstance(built, _UNCHANGING):
                raise self._made_in_training(saved, "a function, or another value that cannot be saved,")
            return built

        if type(built).__name__ == saved["class"] and id(built) not in self._reused_ids:
            self._register(saved, built)
        else:
            built = None
        value = self._content(saved, built)
        self._values_by_number[saved["number"]] = value
        return value

    def fill(self, target: object, node: Node) -> None:
        """Give an object the attributes that an `object` node holds."""
        self._register(node, target)
        built = dict(vars(target))
        for name, saved in node["attributes"].items():
            vars(target)[name] = self.read(saved, built.get(name))

    def _register(self, node: Node, value: object) -> None:
        """Note which object stands for a node. This comes before its content is read, which may refer back to it."""
        self._values_by_number[node["number"]] = value
        self._reused_ids.add(id(value))

    def _content(self, node: Node, built: Any) -> Any:
        match node["kind"]:
            case "view":
                return self._theta.as_strided(*node["place"]).detach().requires_grad_(node["is_trained"])
            case "tensor":
                return _tensor(node, built)
            case "array":
                array = node["values"].cpu().numpy()
                return array if node["class"] == "ndarray" else array[()]
            case "mapping":
                return self._mapping(node, built)
            case "sequence":
                return self._sequence(node, built)
            case "random":
                return self._generator(node, built)
        return self._object(node, built)

    def _mapping(self, node: Node, built: dict[Any, Any] | None) -> dict[Any, Any]:
        mapping = self._new_mapping(node) if built is None else built
        built_items = dict(mapping)
        mapping.clear()
        for saved_key, saved_item in node["items"]:
            key = self.read(saved_key, None)
            mapping[key] = self.read(saved_item, built_items.get(key))
        return mapping

    def _new_mapping(self, node: Node) -> dict[Any, Any]:
        if node["factory"] and node["factory"] not in _DEFAULT_FACTORIES:
            raise self._made_in_training(node, "a defaultdict with a function of its own,")
        kind = _MAPPINGS.get(node["class"]) or self._class_of(node)
        mapping: dict[Any, Any] = kind()
        if isinstance(mapping, defaultdict):
            mapping.default_factory = _DEFAULT_FACTORIES.get(node["factory"])
        self._register(node, mapping)
        return mapping

    def _sequence(self, node: Node, built: Any) -> Any:
        built_items = iter(built or ())
        items = [self.read(saved, next(built_items, None)) for saved in node["items"]]
        if isinstance(built, list):
            built[:] = items
            return built
        if node["class"] == "deque":
            return deque(items, node["longest"])
        if node["class"] in _SEQUENCES:
            return _SEQUENCES[node["class"]](items)
        named_tuple = self._class_of(node) if built is None else type(built)
        return tuple.__new__(named_tuple, items)

    def _generator(self, node: Node, built: Any) -> Any:
        state = self.read(node["state"], None)
        if built is None:  # torch's class has the same name as NumPy's.
            built = torch.Generator() if isinstance(state, Tensor) else _NEW_GENERATORS[node["class"]]()
        _set_generator_state(built, state)
        return built

    def _object(self, node: Node, built: Any) -> Any:
        if built is None:
            kind = self._class_of(node)
            built = kind.__new__(kind)
        self.fill(built, node)
        return built

    def _class_of(self, node: Node) -> Any:
        """Return the class of an object that was created during training. Nothing is imported to find it."""
        for namespace in _namespaces_near(self._plugin):
            for value in namespace.values():
                if isinstance(value, type) and value.__name__ == node["class"]:
                    return value
        raise self._made_in_training(node, f"an object of the class {node['class']},")

    def _made_in_training(self, node: Node, what: str) -> InputError:
        reason = f"it is {what} created during training. {_CREATE_IT_EARLIER}"
        return _cannot_checkpoint(node["path"], self._owner, reason)


def _tensor(node: Node, built: Tensor | None) -> Tensor:
    """Return the saved tensor. One that is trained stays the built object, since an optimiser may hold that."""
    values: Tensor = node["values"].cpu() if node["is_on_cpu"] else node["values"]
    if node["is_trained"] and built is not None and built.is_leaf:
        built.data = values
        return built.requires_grad_()
    return values.requires_grad_(node["is_trained"])


def _generator_state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state()


def _set_generator_state(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _namespaces_near(plugin: object) -> list[Mapping[str, Any]]:
    """Return where the classes lie that a plug-in may use: torch's modules, its own classes, and their files."""
    namespaces: list[Mapping[str, Any]] = [{"SimpleNamespace": SimpleNamespace}]
    namespaces += [vars(torch.optim), vars(torch.optim.lr_scheduler), vars(torch.nn)]
    for kind in type(plugin).__mro__:
        namespaces.append(vars(kind))
        namespaces += [getattr(member, "__globals__", {}) for member in vars(kind).values()]
    return namespaces
