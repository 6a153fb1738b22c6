"""Problems and plug-ins that are given as objects, and not by the names of a plug-in's."""

import inspect
import os
import re
from collections.abc import Mapping
from typing import Any

from dbpinn_core.optimizers.from_torch import torch_optimizers
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.packing import Addition, add, holder_of, kind_of
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.support.code_digest import CodeDigest
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.users_code import is_users

ORIGIN = "an object of your script or notebook"


def _variable_of(problem: Problem) -> str:
    """The first variable that holds it, in the outermost of the user's frames that has one."""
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
        self._names = {id(kind.load(place)): name for kind in KINDS.values() for name, place in kind.built_in.items()}
        self._names |= {id(kind): name for name, kind in torch_optimizers().items()}

    def named(self, value: Any) -> Any:
        """The same lists and dicts, with a name in place of each object."""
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

    def _free(self, wanted: str) -> str:
        numbered = (f"{wanted}-{number}" for number in range(2, 10_000))
        return next(name for name in (wanted, f"my_{wanted}", *numbered) if not holder_of(self._catalog, name))

    def _add(self, value: Any) -> str:
        if isinstance(value, Problem):
            kind, name = "problem", value.name or self._free(_variable_of(value))
            code = CodeDigest(value.reference if callable(value.reference) else None)
        else:
            kind, code = str(kind_of(value)), CodeDigest(value)
            name = vars(value).get("name") or self._free(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", value.__name__).lower())
            value = value if "name" in vars(value) else type(value.__name__, (value,), {"name": name})
        try:
            add(self._catalog, Addition([(kind, name, value)], code.digest, ORIGIN, sorted(code.files)), code.modules)
        except TypeError as error:
            raise InputError(f"the {kind} '{name}' holds something that cannot be sent to a worker: {error}.") from None
        return str(name)
