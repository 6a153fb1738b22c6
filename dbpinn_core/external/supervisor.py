"""Run a solver's command, note the files that it uses, and end all that it started.

python -m dbpinn_core.external.supervisor FOLDER COMMAND...

All ends when the command ends, when this process is killed, or when its standard input closes, as it does if the
trial's process dies in any way.
"""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import NoReturn

import psutil

from dbpinn_core.external.files import ACCESSES, ENDED, LAUNCHED, MIRROR
from dbpinn_core.external.mirror import Mirror
from dbpinn_core.support import tracing

_SET_DEATH_SIGNAL = 1
_SET_CHILD_SUBREAPER = 36
_CANNOT_RUN = 127


def _execute(command: list[str], pipe: int) -> NoReturn:
    """Replace this forked child with the command, once the parent has said through `pipe` whether it traces it."""
    try:
        tracing.prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
        os.setsid()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
            signal.signal(ignored_by_python, signal.SIG_DFL)
        if os.read(pipe, 1) == b"y":
            tracing.stop_at_paths()
        os.execvp(command[0], command)
    except OSError as error:
        print(f"{command[0]} cannot be run: {error.strerror}.", file=sys.stderr, flush=True)
    finally:
        os._exit(_CANNOT_RUN)


def _start(command: list[str]) -> int:
    reading, writing = os.pipe()
    if (pid := os.fork()) == 0:
        _execute(command, reading)
    os.write(writing, b"y" if tracing.trace_child(pid) else b"n")
    return pid


def _kill_when_input_closes(pid: int) -> None:
    os.read(0, 1)
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def _end_descendants() -> None:
    with contextlib.suppress(ChildProcessError):  # None is left.
        while True:
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    process.kill()
            os.waitpid(-1, tracing.ANY_CHILD)
            while os.waitpid(-1, tracing.ANY_CHILD | os.WNOHANG)[0]:
                pass


class _Listener:
    """Logs each access. Before a write in the mirror, it replaces links by copies, so the originals stay intact."""

    def __init__(self, folder: Path) -> None:
        self._mirror = Mirror(folder / MIRROR)
        self._log = tracing.AccessLog(os.open(folder / ACCESSES, os.O_WRONLY | os.O_CREAT))

    def hear(self, access: tracing.Access) -> None:
        self._log.add(access)
        if not self._mirror.holds(access.path):
            return
        place = Path(access.path)
        if access.kind in ("change", "replace", "enter"):
            self._mirror.make_own(place)
        elif access.kind == "read" and access.stamp:
            target = os.path.realpath(place)
            if target not in (access.path, os.path.realpath(self._mirror.original_of(place))):
                self._log.add(access._replace(path=target))  # It is read through a link that the program made.


def main(folder: Path, command: list[str]) -> None:
    tracing.prctl(_SET_CHILD_SUBREAPER, 1)  # Orphans then become its children, even those in a session of their own.
    listener = _Listener(folder)
    (folder / LAUNCHED).touch()
    pid = _start(command)
    threading.Thread(target=_kill_when_input_closes, args=(pid,), daemon=True).start()
    try:
        (folder / ENDED).write_text(str(tracing.follow(pid, listener.hear)))
    finally:
        _end_descendants()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
