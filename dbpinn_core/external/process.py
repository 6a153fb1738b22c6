"""A solver at work, in a process of its own, so that neither its crash nor its settings reach another trial."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

from dbpinn_core.external.base import Script, Solver, search_path
from dbpinn_core.external.files import ACCESSES, CALL, ENDED, OUTPUT, REPORTS, TEMPORARY
from dbpinn_core.external.task import Task
from dbpinn_core.support.private_files import secrets_in
from dbpinn_core.support.tracing import Access, read_log
from dbpinn_core.support.users_code import is_installed

_SHOWN_BYTES = 1200


def _with_own_folder(places: list[str], home: str, own: Path) -> list[str]:
    """Return a path for imports, with the trial's own folder in place of the solver's."""
    return [str(own) if os.path.realpath(place) == home else os.path.abspath(place) for place in places]


def _environment(task: Task, working_folder: Path, threads: int) -> dict[str, str]:
    variables = os.environ | {"PATH": search_path(), "PYTHONUNBUFFERED": "1"}
    variables |= {"PWD": str(working_folder), "TMPDIR": str(task._folder / TEMPORARY)}
    variables |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
    if task.device == "cpu":
        variables["CUDA_VISIBLE_DEVICES"] = ""
    return variables


class SolverProcess:
    def __init__(self, solver: Solver, packed: bytes, task: Task, working_folder: Path, threads: int) -> None:
        """Start it. `packed` is the plug-in that defines the solver, as it travels to workers."""
        folder = self._folder = task._folder
        self._home = Path(solver._home)
        self._started = folder / solver._clock_file
        (folder / REPORTS).mkdir()
        (folder / TEMPORARY).mkdir()
        if not isinstance(solver, Script):
            import_path = _with_own_folder(sys.path, solver._home, working_folder)
            call = import_path, packed, solver.name, solver.options.model_dump(), task
            (folder / CALL).write_bytes(pickle.dumps(call))
        with (folder / OUTPUT).open("wb") as output:
            self._supervisor = subprocess.Popen(
                [sys.executable, "-P", "-m", "dbpinn_core.external.supervisor", folder, *solver._command(task)],
                cwd=working_folder,
                env=_environment(task, working_folder, threads),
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
        """End it and all that it has started. The supervisor does that when its standard input closes."""
        assert self._supervisor.stdin is not None
        self._supervisor.stdin.close()
        self._supervisor.wait()

    def seconds_at(self, file: Path) -> float:
        """Return the seconds from its start to when it last changed this file. No program can set that time back."""
        return max(0.0, file.stat().st_ctime - self._started.stat().st_ctime)

    @property
    def seconds(self) -> float:
        """The time on its clock so far."""
        if not self._started.exists():
            return 0.0
        if (self._folder / ENDED).exists():
            return self.seconds_at(self._folder / ENDED)
        return time.time() - self._started.stat().st_ctime

    def accesses(self) -> list[Access]:
        """Return the files that it used. There are none where the system does not let it be traced."""
        log = self._folder / ACCESSES
        return read_log(log.read_bytes().splitlines(keepends=True)) if log.exists() else []

    @property
    def fault(self) -> str:
        """Why it failed, or an empty text if it exited with 0."""
        if not (self._folder / ENDED).exists():
            return "it could not be started"
        code = int((self._folder / ENDED).read_text())
        if code < 0:
            return f"it was ended by a signal ({signal.strsignal(-code)})"
        return f"it exited with the status {code}" if code else ""

    def last_output(self) -> str:
        """Return the end of what it printed, with *** for the secrets in the files that it read."""
        with (self._folder / OUTPUT).open("rb") as output:
            start = output.seek(max(0, os.fstat(output.fileno()).st_size - _SHOWN_BYTES))
            text = output.read().decode(errors="replace").strip()
        if not text:
            return "It printed nothing."
        if start:
            text = text.split(maxsplit=1)[-1]  # The first word may be the end of a secret.
        secrets: set[str] = set()
        for access in self.accesses():
            if access.kind == "read" and not is_installed(access.path, self._home):
                secrets |= secrets_in(Path(access.path), self._home)
        for secret in sorted(secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return f"Its output ended with:\n{text}"
