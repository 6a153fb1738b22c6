"""What a solver is: any function, or any program, that predicts a problem's fields."""

import inspect
import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from glob import escape, glob
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from dbpinn_core.solvers.task import ANSWER, REPORTS, Task
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError, unknown_name
from dbpinn_core.support.plugin import Plugin
from dbpinn_core.support.users_code import imported_files

_PLACEHOLDER = re.compile(r"\{\{([\w.]+)\}\}|\{([A-Za-z_][\w.]*)\}")
_OF_A_TASK = ("problem", "seed", "device", "max_seconds", "points", "measurements", "out", "reports")


class Solver(Plugin):
    """Subclass this to enter your own training code as a contender. Give it a `name`, and choose it with `solver`.

    Each trial calls `solve` once, in a process of its own and in the folder of your file. dbpinn holds the clock, and
    scores the predictions against its reference. On a problem that dbpinn does not have, return `{"l2re": number}`;
    tables then mark it as self-reported.

    Examples:
        >>> class Zero(Solver):
        ...     name = "zero"
        ...     def solve(self, task):
        ...         return {"u": 0 * task.points["x"]}
    """

    files: ClassVar[Sequence[str]] = ()
    """Patterns for the data and code that it reads, beside the Python that it imports. An edit makes new trials."""
    _home: ClassVar[str] = ""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Note the folder of the file that defines it or, in a notebook, the working folder."""
        super().__init_subclass__(**keywords)
        caller = inspect.stack(0)[1].frame.f_globals
        if not caller.get("__name__", "").startswith("dbpinn_core."):
            cls._home = str(Path(caller["__file__"]).absolute().parent if "__file__" in caller else Path.cwd())

    def __init__(self, options: Any) -> None:
        self.options = options

    def start(self) -> None:
        """Import what `solve` needs. This runs in the trial's own process, before the clock starts."""

    def solve(self, task: Task) -> Any:
        """Train, and return a dict with an array for each of `task.fields`, at `task.points`."""
        raise NotImplementedError(f"solver '{self.name}' needs a method `solve`")

    def _command(self, task: Task) -> list[str]:
        """What starts its process."""
        return [sys.executable, "-P", "-m", "dbpinn_core.solvers.calling", str(task._folder)]

    def _check(self, parameters: Mapping[str, float]) -> None:
        """Raise an error for what would fail in every trial."""
        if type(self).solve is Solver.solve:
            raise InputError(f"solver '{self.name}' needs a method `solve`.")

    def _sources(self) -> set[Path]:
        """The files that decide its results, beside the one that defines it."""
        found: set[Path] = set()
        for pattern in [self.files] if isinstance(self.files, str) else self.files:
            matches = [Path(name) for name in glob(os.path.join(escape(self._home), pattern), recursive=True)]
            inside = [file for match in matches for file in (match, *match.rglob("*")) if file.is_file()]
            if not inside:
                raise InputError(f"solver '{self.name}': '{pattern}' in `files` matches no file in {self._home}.")
            found |= {file for file in inside if "__pycache__" not in file.parts}
        return found


def search_path() -> str:
    """`python` in a command is the one that runs dbpinn."""
    return os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])


def _write_columns(path: Path, columns: Mapping[str, Array]) -> Path:
    table = np.column_stack(list(columns.values())) if columns else np.empty((0, 1))
    np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
    return path


class Script(Solver):
    """Subclass this to enter a program, in any language, as a contender. Give it a `name` and a `command`.

    The command is a list of arguments, for no shell, and runs in the folder of your file. It may hold `{problem}`,
    `{seed}`, `{device}`, `{max_seconds}`, `{parameters.NAME}`, the names of its options, and these paths:

    - `{points}`: a CSV file with a column for each coordinate.
    - `{out}`: the CSV file to write, with a column for each field, in the same order of rows.
    - `{measurements}`: a CSV file with the problem's measurements.
    - `{reports}`: a folder for files like `{out}` on the way, each named by its step, as in `500.csv`.

    Examples:
        >>> class Lab(Script):
        ...     name = "lab"
        ...     command = ["julia", "lab.jl", "--seed", "{seed}", "--points", "{points}", "--out", "{out}"]
    """

    command: ClassVar[Sequence[Any]] = ()

    def _filled(self, given: Mapping[str, Any], parameters: Mapping[str, float]) -> list[str]:
        values = self.options.model_dump() | {f"parameters.{name}": v for name, v in parameters.items()} | dict(given)

        def value_of(match: re.Match[str]) -> str:
            if match[1]:  # {{x}} stands for {x}.
                return f"{{{match[1]}}}"
            if match[2] not in values:
                raise InputError(f"solver '{self.name}': {unknown_name('placeholder', match[2], values)}")
            return str(values[match[2]])

        return [_PLACEHOLDER.sub(value_of, str(argument)) for argument in self.command]

    def _command(self, task: Task) -> list[str]:
        folder = task._folder
        given = {
            "problem": task.problem,
            "seed": task.seed,
            "device": task.device,
            "max_seconds": task.max_seconds or "inf",
            "points": _write_columns(folder / "points.csv", task.points),
            "measurements": _write_columns(folder / "measurements.csv", task.measurements),
            "out": folder / f"{ANSWER}.csv",
            "reports": folder / REPORTS,
        }
        return self._filled(given, task.parameters)

    def _check(self, parameters: Mapping[str, float]) -> None:
        if isinstance(self.command, str) or not self.command:
            raise InputError(f"solver '{self.name}' needs a `command`: a list such as ['python', 'lab.py', '{{out}}'].")
        program, *_ = self._filled(dict.fromkeys(_OF_A_TASK, ""), parameters)
        is_a_path = os.sep in program
        if not shutil.which(os.path.join(self._home, program) if is_a_path else program, path=search_path()):
            raise InputError(f"solver '{self.name}': the program '{program}' is not found, or may not be run.")
        if not any("{out}" in str(argument) for argument in self.command):
            raise InputError(f"solver '{self.name}': its command has no {{out}}, so it could give no answer.")

    def _sources(self) -> set[Path]:
        """Also each file or Python module that an argument names, with the user's own Python that it imports."""
        home, named = Path(self._home), set()
        values = self.options.model_dump()
        for number, argument in enumerate(self.command):
            text = _PLACEHOLDER.sub(lambda match: str(values.get(match[2], match[0])), str(argument)).rpartition("=")[2]
            is_installed_program = number == 0 and not (home / text).is_relative_to(home)
            if not is_installed_program:
                named |= {home / text, home / f"{text.replace('.', os.sep)}.py"}
        found = super()._sources() | set(filter(os.path.isfile, named))
        return found | imported_files(file for file in found if file.suffix == ".py")
