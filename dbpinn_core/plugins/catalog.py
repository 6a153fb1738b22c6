"""Problems and plug-ins by name: the built-in ones, and the user's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, NamedTuple

from dbpinn_core.optimizers.base import Optimizer
from dbpinn_core.optimizers.from_torch import adapted, torch_optimizers
from dbpinn_core.pde.binding.bound import BoundProblem, bind
from dbpinn_core.pde.language.problem import Problem
from dbpinn_core.plugins.registry import KINDS
from dbpinn_core.problems.suites import MODULES, SUITES
from dbpinn_core.settings.trial import Settings
from dbpinn_core.support.errors import SettingError, unknown_name
from dbpinn_core.support.inputs import Inputs
from dbpinn_core.weighting.method import Method


class Added(NamedTuple):
    """A problem or plug-in that was added to a catalog."""

    value: Any
    version: str = ""
    """A digest of the code that defines it."""
    origin: str = ""
    """Where it is defined."""
    is_users: bool = True
    """False for a built-in problem that was given its reference file."""
    packed: bytes = b""
    """The plug-in that defines it, as it travels to another process."""


class PluginFiles(NamedTuple):
    """What loading one plug-in file read."""

    path: str
    version: str
    code: list[str]
    data: list[str]
    """What it read by its own means, as it was opened: a relative path starts from the working folder."""
    tables: list[str]
    """What dbpinn read for it, likewise."""
    data_digests: list[str]
    """Of `data`. They are part of its version."""


@dataclass
class Catalog:
    """The problems and plug-ins that one command knows by name.

    A `kind` is "problem", or one of `registry.KINDS`, such as "method".
    """

    added: dict[tuple[str, str], Added] = field(default_factory=dict)
    """By kind and name."""
    files: set[str] = field(default_factory=set)
    """The user's source files, for the lines in error messages."""
    plugin_files: list[PluginFiles] = field(default_factory=list)
    packed: list[bytes] = field(default_factory=list)
    """The plug-ins as they travel to workers."""
    checked: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each preflight check that has run, the hashes of the files that it read, so that none runs twice."""
    solver_cells: dict[str, tuple[str, Inputs]] = field(default_factory=dict)
    """By the digest of a solver's code and settings, the id that its cell was given, and the inputs behind that."""
    stored_inputs: Callable[[str], dict[str, list[Inputs]]] = lambda _: {}
    """For a solver's name, what each of its trials in that study read, by the id of their cell."""

    def added_names(self, kind: str) -> list[str]:
        """Return the names of this kind that were added."""
        return [name for its_kind, name in self.added if its_kind == kind]

    def names(self, kind: str) -> list[str]:
        """Return all names of this kind: the built-in ones, the user's, and those of torch's optimisers."""
        built_in = MODULES if kind == "problem" else KINDS[kind].built_in
        of_torch = torch_optimizers() if kind == "optimizer" else {}
        return list(dict.fromkeys([*built_in, *self.added_names(kind), *of_torch]))

    def suite(self, name: Any) -> list[Any]:
        """Return the problems of a suite. Any other name stands for itself."""
        is_suite = isinstance(name, str) and ("problem", name) not in self.added and name.lower() in SUITES
        return list(SUITES[name.lower()]) if is_suite else [name]

    def is_users(self, kind: str, name: str) -> bool:
        """Return whether this name stands for a user's plug-in, which may hide a built-in one."""
        return (kind, name) in self.added and self.added[kind, name].is_users

    def version(self, kind: str, name: str) -> str | int:
        """Return the digest of an added one's code, or a built-in one's revision. For most, that is empty or 0."""
        if (kind, name) in self.added:
            return self.added[kind, name].version
        return getattr(self.find(kind, name), "revision", 0) if kind in KINDS else ""

    def find(self, kind: str, name: Any) -> Any:
        """Return the problem, or the plug-in's class, of this name. Raise a SettingError if there is none."""
        if name not in self.names(kind):
            known = [*self.names(kind), *SUITES] if kind == "problem" else self.names(kind)
            raise SettingError(kind, f"{unknown_name(kind, name, known)} One of your own needs its plug-in.")
        if (kind, name) in self.added:
            value = self.added[kind, name].value
            return adapted(value, name) if kind == "optimizer" else value
        if kind == "optimizer" and name in torch_optimizers():
            return adapted(torch_optimizers()[name], name)
        if kind == "problem":
            return getattr(import_module(MODULES[name]), name)
        return KINDS[kind].load(KINDS[kind].built_in[name])

    def problem(self, name: str) -> Problem:
        problem: Problem = self.find("problem", name)
        return problem

    def has_problem(self, name: Any) -> bool:
        return name in self.names("problem")

    def bound(self, settings: Settings) -> BoundProblem:
        """Return the statement of the problem that a trial trains on, with numbers for its parameters."""
        return bind(self.problem(settings.statement or settings.problem), settings.parameters)

    def scored(self, settings: Settings) -> BoundProblem:
        """Return the problem that a trial is judged on, with numbers for its parameters."""
        return bind(self.problem(settings.problem), settings.parameters)

    def method(self, name: str) -> type[Method]:
        method: type[Method] = self.find("method", name)
        return method

    def optimizer(self, name: str) -> type[Optimizer]:
        optimizer: type[Optimizer] = self.find("optimizer", name)
        return optimizer

    def network(self, name: str) -> Any:
        return self.find("network", name)
