"""A solver at work, in a process of its own, so that neither its crash nor its settings reach another trial."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

from dbpinn_core.solvers import supervisor
from dbpinn_core.solvers.base import Script, Solver, search_path
from dbpinn_core.solvers.calling import CALL
from dbpinn_core.solvers.task import ENDED, OUTPUT, REPORTS, STARTED, Task

_SHOWN_BYTES = 1200


class SolverProcess:
    def __init__(self, solver: Solver, packed: bytes, task: Task, threads: int) -> None:
        """`packed` is the plug-in that defines the solver, as it travels to workers."""
        folder = self._folder = task._folder
        (folder / REPORTS).mkdir()
        if not isinstance(solver, Script):
            call = list(map(os.path.abspath, sys.path)), packed, solver.name, solver.options.model_dump(), task
            (folder / CALL).write_bytes(pickle.dumps(call))
        variables = os.environ | {"PATH": search_path(), "PYTHONUNBUFFERED": "1"}
        variables |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
        if task.device == "cpu":
            variables["CUDA_VISIBLE_DEVICES"] = ""
        with (folder / OUTPUT).open("wb") as output:
            self._supervisor = subprocess.Popen(
                [sys.executable, "-P", supervisor.__file__, folder / STARTED, folder / ENDED, *solver._command(task)],
                cwd=solver._home,
                env=variables,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def has_ended_within(self, seconds: float) -> bool:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._supervisor.wait(seconds)
        return self._supervisor.returncode is not None

    def end(self) -> None:
        """With all that it has started."""
        assert self._supervisor.stdin is not None
        self._supervisor.stdin.close()
        self._supervisor.wait()

    def seconds_at(self, file: Path) -> float:
        """From its start to when it last wrote this file."""
        return max(0.0, file.stat().st_mtime - (self._folder / STARTED).stat().st_mtime)

    @property
    def seconds(self) -> float:
        if (self._folder / ENDED).exists():
            return self.seconds_at(self._folder / ENDED)
        return time.time() - (self._folder / STARTED).stat().st_mtime if (self._folder / STARTED).exists() else 0.0

    @property
    def fault(self) -> str:
        """How it ended, if not well."""
        if not (self._folder / ENDED).exists():
            return "it could not be started"
        code = int((self._folder / ENDED).read_text())
        if code < 0:
            return f"it was ended by a signal ({signal.strsignal(-code)})"
        return f"it exited with the status {code}" if code else ""

    @property
    def last_output(self) -> str:
        with (self._folder / OUTPUT).open("rb") as output:
            output.seek(max(0, os.fstat(output.fileno()).st_size - _SHOWN_BYTES))
            text = output.read().decode(errors="replace").strip()
        return f"Its output ended with:\n{text}" if text else "It printed nothing."
