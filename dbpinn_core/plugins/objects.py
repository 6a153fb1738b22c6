"""Problems and plug-ins that are given as objects, and not by the names of a plug-in's."""

import inspect
import os
import re
from collections.abc import Mapping
from itertools import chain, count
from typing import Any

from dbpinn_core.optimizers.from_torch import torch_optimizers
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import Addition, Definition, add, holder_of, kind_of
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.support.code_digest import CodeDigest
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.users_code import is_users

ORIGIN = "an object of your script or notebook"


def _variable_of(problem: Problem) -> str:
    """Return the name of the first variable that holds it, in the outermost of the user's frames that has one."""
    for frame in (info.frame for info in reversed(inspect.stack(0))):
        module = frame.f_globals.get("__name__", "")
        if module == "__main__" or is_users(module, frame.f_code.co_filename):
            for name, value in list(frame.f_locals.items()):
                if value is problem and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
                    return name
    return "problem"


class Objects:
    """Adds each object to a catalog under a name, once."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._names = {id(optimizer): name for name, optimizer in torch_optimizers().items()}
        """By the `id` of each object that the catalog holds, its name."""
        for kind in KINDS.values():
            self._names |= {id(kind.load(place)): name for name, place in kind.built_in.items()}

    def named(self, value: Any) -> Any:
        """Return the same lists and dicts as plain data, with a name in place of each problem and plug-in."""
        if isinstance(value, Mapping):
            return {key: self.named(item) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [self.named(item) for item in value]
        if kind_of(type(value)):
            raise InputError(
                f"give the class {type(value).__name__} itself, not an instance: each trial makes its own."
            )
        if kind_of(value) or id(value) in self._names:
            if id(value) not in self._names:
                self._names[id(value)] = self._add(value)
            return self._names[id(value)]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.tolist() if hasattr(value, "tolist") else value

    def _add(self, value: Any) -> str:
        """Add a problem or a class to the catalog, and return its name. Its version is a digest of its code."""
        if isinstance(value, Problem):
            code = CodeDigest(value.reference if callable(value.reference) else None)
            definition = Definition("problem", value.name or self._free_name(_variable_of(value)), value)
        else:
            code = CodeDigest(value)
            named = self._with_a_name(value)
            definition = Definition(str(kind_of(value)), named.name, named)
        try:
            add(self._catalog, Addition([definition], code.digest, ORIGIN, sorted(code.files)), code.modules)
        except TypeError as error:
            raise InputError(
                f"the {definition.kind} '{definition.name}' holds something that cannot be sent to a worker: {error}."
            ) from None
        return definition.name

    def _with_a_name(self, plugin: type) -> Any:
        """Return the class if it has a `name` of its own, and else a subclass with one: `MyNet` becomes `my_net`."""
        if "name" in vars(plugin):
            return plugin
        in_snake_case = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", plugin.__name__).lower()
        return type(plugin.__name__, (plugin,), {"name": self._free_name(in_snake_case)})

    def _free_name(self, wanted: str) -> str:
        """Return the first name that is not taken, of `wanted`, `my_wanted`, `wanted-2`, `wanted-3` and so on."""
        names = chain([wanted, f"my_{wanted}"], (f"{wanted}-{number}" for number in count(2)))
        return next(name for name in names if not holder_of(self._catalog, name))
