"""What a solver is: any function, or any program, that predicts a problem's fields."""

import inspect
import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from dbpinn_core.external.files import ANSWER, LAUNCHED, REPORTS, SOLVING
from dbpinn_core.external.task import Task
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.plugin import Plugin

_PLACEHOLDER = re.compile(r"\{\{([\w.]+)\}\}|\{([A-Za-z_][\w.]*)\}")
_SWITCH = re.compile(r"\{([A-Za-z_]\w*)\?([^{}:]*)(?::([^{}]*))?\}")
_CLASS_MACHINERY = ("__init_subclass__", "__new__", "new_class")
"""The functions that may be on the stack between a class statement and `__init_subclass__`, as with `ABC`."""
_TASK_PLACEHOLDERS = (
    "problem",
    "seed",
    "device",
    "max_seconds",
    "points",
    "measurements",
    "definition",
    "out",
    "reports",
)


def _folder_of_definition() -> str | None:
    """Return the folder of the file whose class statement is running, or None if a class is only being copied."""
    frames = (info.frame for info in inspect.stack(0)[1:])
    definer = next(frame.f_globals for frame in frames if frame.f_code.co_name not in _CLASS_MACHINERY)
    if definer.get("__name__", "").startswith(("dbpinn_core.", "cloudpickle.")):
        return None
    return os.path.realpath(os.path.dirname(str(definer.get("__file__", ""))))


class Solver(Plugin):
    """Subclass this to enter your own training code as a contender. Give it a `name`, and choose it with `solver`.

    Each trial calls `solve` once, in a process of its own and in its own copy of your file's folder. dbpinn holds the
    clock, and scores the predictions against its reference. An edit to a file that a trial read makes new trials.
    On a problem that dbpinn does not have, return `{"l2re": number}`; tables then mark it as self-reported.

    Examples:
        >>> class Zero(Solver):
        ...     name = "zero"
        ...     def solve(self, task):
        ...         return {"u": 0 * task.points["x"]}
    """

    _home: ClassVar[str] = ""
    """The folder of the file that defines it or, in a notebook, the working folder."""
    _clock_file: ClassVar[str] = SOLVING
    _answer_file: ClassVar[str] = f"{ANSWER}.npz"

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if home := _folder_of_definition():
            cls._home = home

    def __init__(self, options: Any) -> None:
        self.options = options

    def start(self) -> None:
        """Import what `solve` needs. This runs in the trial's own process, before the clock starts."""

    def solve(self, task: Task) -> Any:
        """Train, and return a dict with an array for each of `task.fields`, at `task.points`."""
        raise NotImplementedError(f"solver '{self.name}' needs a method `solve`")

    def _command(self, task: Task) -> list[str]:
        """Return the command that starts its process."""
        return [sys.executable, "-P", "-m", "dbpinn_core.external.calling", str(task._folder)]

    def _check(self, parameters: Mapping[str, float]) -> None:
        """Raise an error for what would fail in every trial."""
        if type(self).solve is Solver.solve:
            raise InputError(f"solver '{self.name}' needs a method `solve`.")


def search_path() -> str:
    """Return the PATH for a command, on which `python` is the one that runs dbpinn."""
    return os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])


def _write_columns(path: Path, columns: Mapping[str, Array]) -> Path:
    table = np.column_stack(list(columns.values())) if columns else np.empty((0, 1))
    np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
    return path


class Script(Solver):
    """Subclass this to enter a program, in any language, as a contender. Give it a `name` and a `command`.

    The command is a list of arguments, for no shell, and runs in a copy of your file's folder. An argument
    `{NAME?--flag}` is `--flag` where that option is true, and is left out otherwise. The command may also hold
    `{problem}`, `{seed}`, `{device}`, `{max_seconds}`, `{parameters.NAME}`, the names of its options, and these paths:

    - `{points}`: a CSV file with a column for each coordinate.
    - `{out}`: the CSV file to write, with a column for each field. Its rows are in the order of the points, unless it
      has their coordinates too.
    - `{measurements}`: a CSV file with the problem's measurements.
    - `{definition}`: a JSON file with the problem's domain and equations, and the CSV files of their points.
    - `{reports}`: a folder for files like `{out}` on the way, each named by its step, as in `500.csv`.

    Examples:
        >>> class Lab(Script):
        ...     name = "lab"
        ...     command = ["julia", "lab.jl", "--seed", "{seed}", "--points", "{points}", "--out", "{out}"]
    """

    command: ClassVar[Sequence[Any]] = ()
    _clock_file = LAUNCHED
    _answer_file = f"{ANSWER}.csv"

    def _filled(self, given: Mapping[str, Any], parameters: Mapping[str, float]) -> list[str]:
        """Return the command with values in place of its placeholders, and without the switches that are off."""
        values = self.options.model_dump() | {f"parameters.{name}": v for name, v in parameters.items()} | dict(given)

        def value_of(name: str) -> Any:
            if name not in values:
                raise InputError(f"solver '{self.name}': {unknown_name('placeholder', name, values)}")
            return values[name]

        def text_of(match: re.Match[str]) -> str:
            escaped, name = match.groups()
            return f"{{{escaped}}}" if escaped else str(value_of(name))  # {{x}} stands for {x}.

        arguments = []
        for argument in map(str, self.command):
            if switch := _SWITCH.fullmatch(argument):
                name, if_on, if_off = switch.groups()
                if flag := (if_on if value_of(name) else if_off):
                    arguments.append(flag)
            else:
                arguments.append(_PLACEHOLDER.sub(text_of, argument))
        return arguments

    def _command(self, task: Task) -> list[str]:
        """Write the files that the program is given, and return its command."""
        folder = task._folder
        given = {
            "problem": task.problem,
            "seed": task.seed,
            "device": task.device,
            "max_seconds": task.max_seconds or "inf",
            "points": _write_columns(folder / "points.csv", task.points),
            "measurements": _write_columns(folder / "measurements.csv", task.measurements),
            "out": folder / self._answer_file,
            "reports": folder / REPORTS,
        }
        if any("{definition}" in str(argument) for argument in self.command):
            given["definition"] = task.definition
        return self._filled(given, task.parameters)

    def _check(self, parameters: Mapping[str, float]) -> None:
        if isinstance(self.command, str) or not self.command:
            raise InputError(f"solver '{self.name}' needs a `command`: a list such as ['python', 'lab.py', '{{out}}'].")
        program, *_ = self._filled(dict.fromkeys(_TASK_PLACEHOLDERS, ""), parameters)
        is_a_path = os.sep in program
        if not shutil.which(os.path.join(self._home, program) if is_a_path else program, path=search_path()):
            raise InputError(f"solver '{self.name}': the program '{program}' is not found, or may not be run.")
        if not any("{out}" in str(argument) for argument in self.command):
            raise InputError(f"solver '{self.name}': its command has no {{out}}, so it could give no answer.")
