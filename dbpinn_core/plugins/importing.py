"""Run a plug-in's code afresh, so that each load sees any edit, and leave no trace of it in `sys.modules`."""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Self

from dbpinn_core.support.errors import InputError
from dbpinn_core.support.hashing import digest
from dbpinn_core.support.users_code import is_users


@dataclass(frozen=True)
class Source:
    """Where a plug-in's code is."""

    path: Path
    module_name: str
    is_file: bool
    """False for a module that is imported by its name."""

    @classmethod
    def of(cls, plugin: str) -> Self:
        """Return the source of a path that ends in .py, or of a module's name."""
        if plugin.endswith(".py"):
            return cls(Path(plugin), f"dbpinn_plugin_{digest(plugin)}", is_file=True)
        try:
            spec = importlib.util.find_spec(plugin)
        except (ImportError, ValueError):
            spec = None
        if spec is None or not spec.origin:
            raise InputError(f"plug-in '{plugin}' is no installed module. For a file, give a path that ends in .py.")
        return cls(Path(spec.origin), plugin, is_file=False)

    def owns(self, name: str) -> bool:
        """Return whether a loaded module is part of this plug-in.

        It is if it belongs to the same package. A file also owns the user's packages beside it, and the user's
        single-file modules anywhere.
        """
        file = str(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
        if name == "__main__" or not file.endswith(".py"):
            return False
        package = name.partition(".")[0]
        if package == self.module_name.partition(".")[0]:
            return True
        is_single_file = name == package and not file.endswith("__init__.py")
        is_beside = Path(file).is_relative_to(self.path.parent / package)
        return self.is_file and (is_beside or is_single_file) and is_users(name, file)


def run_afresh(source: Source, text: str, own_modules: dict[str, ModuleType]) -> ModuleType:
    """Run a plug-in, whose code is `text`, and return its module.

    It and the helpers that it imported are added to `own_modules`, also if it raises, so that the error can be
    traced to the user's line.
    """
    with _without_own_modules(source, own_modules), _importable_beside(source):
        if not source.is_file:
            return importlib.import_module(source.module_name)
        module = ModuleType(source.module_name)
        module.__file__ = str(source.path)
        sys.modules[source.module_name] = module
        exec(compile(text, str(source.path), "exec"), vars(module))
        return module


@contextmanager
def _without_own_modules(source: Source, imported: dict[str, ModuleType]) -> Iterator[None]:
    """Hide the plug-in's modules that are loaded already. Afterwards, move the new ones to `imported`."""
    hidden = {name: sys.modules.pop(name) for name in list(sys.modules) if source.owns(name)}
    before = set(sys.modules)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            if source.owns(name):
                imported[name] = sys.modules.pop(name)
        sys.modules.update(hidden)


@contextmanager
def _importable_beside(source: Source) -> Iterator[None]:
    """Let a file import its neighbours. No .pyc is written, since one misses an edit made within the same second."""
    folder = str(source.path.parent)
    was_off = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    if source.is_file:
        sys.path.append(folder)
    try:
        yield
    finally:
        sys.dont_write_bytecode = was_off
        if source.is_file:
            sys.path.remove(folder)
