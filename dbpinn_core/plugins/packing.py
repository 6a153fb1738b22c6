"""Add users' problems and plug-ins to a catalog, and pack them for machines that cannot see their code."""

import io
import marshal
import pickle
import sys
from collections.abc import Mapping, Sequence
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle
import torch
from sympy.core.function import UndefinedFunction

from dbpinn_core.optimizers.base import RateOptions
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.catalog import Added, Catalog
from dbpinn_core.plugins.registry import BUILT_IN_METHODS, KINDS
from dbpinn_core.problems.suites import SUITES
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.names import checked_name
from dbpinn_core.symbolic.symbols import field_function

MODEL = "model"
"""The kind of a stored model that trials start from. Its name is its path."""
SNAPSHOT = "snapshot"
"""The kind of the snapshot of a solver's folder. Its name is the folder's path."""
_PROTECTED_NAMES = {*BUILT_IN_METHODS, *SUITES["paper"], Settings.model_fields["network"].default}
"""Reports know the baselines, the paper's problems and the default network by name, so nothing else may pass for one.
A user's plug-in may hide any other built-in one."""
_KEYS_OF_ANY_TRIAL = {*Settings.model_fields, *RateOptions.model_fields, "seeds", "contender"}
"""A method's options are keys of a sweep too. One of these would mean one thing to it, and another to its baselines."""


class Definition(NamedTuple):
    kind: str
    name: str
    value: Any
    """The problem, or the plug-in's class."""


class Addition(NamedTuple):
    """All that one plug-in, or one object, adds to a catalog. It is packed as a whole."""

    definitions: list[Definition]
    version: str = ""
    """A digest of the code that defines them."""
    origin: str = ""
    """Where they are defined. Empty for what is not the user's code, such as a stored model."""
    files: Sequence[str] = ()
    """The user's source files, for the lines in error messages."""


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle would drop the file's name, which tracebacks need.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, UndefinedFunction):  # It belongs to no module, so cloudpickle would search them all.
            return field_function, (value.name, not value.is_real)
        return super().reducer_override(value)


def _by_value(content: object, modules: Mapping[str, ModuleType]) -> bytes:
    """Return a pickle that holds these modules' code and data, so that a worker needs neither folder nor package."""
    shadowed = {key: sys.modules[key] for key in modules if key in sys.modules}
    sys.modules.update(modules)
    try:
        for module in modules.values():
            cloudpickle.register_pickle_by_value(module)
        buffer = io.BytesIO()
        _Packer(buffer).dump(content)
        return buffer.getvalue()
    finally:
        for key, module in modules.items():
            cloudpickle.unregister_pickle_by_value(module)
            del sys.modules[key]
        sys.modules.update(shadowed)


def kind_of(value: object) -> str | None:
    """Return "problem" for a problem, its kind for a plug-in's class, and None for anything else."""
    if isinstance(value, Problem):
        return "problem"
    if not isinstance(value, type):
        return None
    for name, kind in KINDS.items():
        if issubclass(value, kind.load(kind.base)):
            return name
    return "optimizer" if issubclass(value, torch.optim.Optimizer) else None


def holder_of(catalog: Catalog, name: str) -> str | None:
    """Return what has this name already, in words for a message, or None if a plug-in may take it."""
    if name in _PROTECTED_NAMES:
        return "a built-in"
    for (_, taken), added in catalog.added.items():
        if taken == name and added.is_users:
            return added.origin
    return None


def _check_definition(catalog: Catalog, kind: str, name: str, value: Any) -> None:
    """Raise an error if a plug-in's name, or that of one of its options, means something else already."""
    holder = holder_of(catalog, checked_name(kind, name))
    if holder:
        raise InputError(f"the name '{name}' is taken by {holder}. Rename this {kind}.")
    if kind == "method":
        for option in value.Options.model_fields:
            if option in _KEYS_OF_ANY_TRIAL:
                raise InputError(f"the option '{option}' of method '{name}' is also a trial setting. Rename it.")


def _register(catalog: Catalog, addition: Addition, packed: bytes) -> None:
    for kind, name, value in addition.definitions:
        if kind not in (MODEL, SNAPSHOT):
            _check_definition(catalog, kind, name, value)
        catalog.added[kind, name] = Added(value, addition.version, addition.origin, bool(addition.origin), packed)
    catalog.files.update(addition.files)


def add(catalog: Catalog, addition: Addition, modules: Mapping[str, ModuleType] | None = None) -> None:
    """Add the definitions to the catalog, and pack them for workers together with these modules of the user's."""
    packed = _by_value(addition, modules or {})
    _register(catalog, addition, packed)
    catalog.packed.append(packed)


def unpack_catalog(packed: Sequence[bytes]) -> Catalog:
    """Return the catalog whose `packed` these are. They come from this sweep's own driver, never from a file."""
    catalog = Catalog(packed=list(packed))
    for data in packed:
        _register(catalog, pickle.loads(data), data)
    return catalog
