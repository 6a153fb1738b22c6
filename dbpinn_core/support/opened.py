"""Which files some code in this process reads, through Python, a C library or a program that it starts."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dbpinn_core.support import tracing
from dbpinn_core.support.inputs import file_digest
from dbpinn_core.support.users_code import is_installed


@dataclass
class FilesRead:
    """The user's files that some code has read. Each path is as it was opened, where Python did that."""

    raw: list[str] = field(default_factory=list)
    """Those that the user's own code read. Their bytes count in a trial's id."""
    tables: list[str] = field(default_factory=list)
    """Those that only dbpinn read, as for `from_file`. Their values count instead."""

    def digests(self) -> dict[str, str]:
        """Return the digests of the raw files by absolute path, in an order that moving them does not change."""
        found = sorted((os.path.basename(path), file_digest(path), os.path.abspath(path)) for path in self.raw)
        return {path: digest for _, digest, path in found}


_OPENED: ContextVar[dict[str, bool] | None] = ContextVar("opened", default=None)
"""By the path of each file that Python has opened for reading, whether its bytes count."""
_IS_COUNTED_ELSEWHERE: ContextVar[bool] = ContextVar("is_counted_elsewhere", default=False)


def _note_opening(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := _OPENED.get()) is None:
        return
    path, _, flags = arguments
    if isinstance(path, str | os.PathLike) and not flags & (os.O_WRONLY | os.O_RDWR):
        name = os.fspath(path)
        opened[name] = opened.get(name) or not _IS_COUNTED_ELSEWHERE.get()


@cache
def _add_audit_hook() -> None:
    """Have Python report each file that it opens. A hook cannot be removed, so it is added only once."""
    sys.addaudithook(_note_opening)


@contextmanager
def _opened_by_python() -> Iterator[dict[str, bool]]:
    _add_audit_hook()
    opened: dict[str, bool] = {}
    token = _OPENED.set(opened)
    try:
        yield opened
    finally:
        _OPENED.reset(token)


class _Tracer:
    """A process that logs this thread's accesses to files. It starts when it is first needed, and ends with `stack`."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack

    @cached_property
    def _log(self) -> int:
        """The descriptor of the log, which stays empty where tracing is forbidden."""
        log = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        command = [sys.executable, "-I", "-S", tracing.__file__, str(threading.get_native_id())]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=log, stderr=pipe, start_new_session=True)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        assert process.stdin is not None
        assert process.stderr is not None
        tracing.let_trace(process.pid)
        process.stdin.close()
        process.stderr.read()
        return log.fileno()

    @contextmanager
    def recording(self) -> Iterator[list[tracing.Access]]:
        """Give a list that holds, afterwards, the accesses within this. Each is logged before it goes ahead."""
        accesses: list[tracing.Access] = []
        start = os.fstat(self._log).st_size
        yield accesses
        logged = os.pread(self._log, os.fstat(self._log).st_size - start, start)
        accesses += tracing.read_log(logged.splitlines(keepends=True))


_TRACER: ContextVar[_Tracer | None] = ContextVar("tracer", default=None)


@contextmanager
def sharing_a_file_tracer() -> Iterator[_Tracer]:
    """Let every `files_read` within this share one tracer, which is slow to start. Start no workers within this."""
    with ExitStack() as stack:
        tracer = _TRACER.get() or _Tracer(stack)
        stack.callback(_TRACER.reset, _TRACER.set(tracer))
        yield tracer


def _is_data(path: str, home: Path, code: Collection[str]) -> bool:
    whole = os.path.abspath(path)
    is_a_library = ".so" in Path(whole).suffixes and not Path(whole).is_relative_to(home)
    if whole in code or whole.endswith(".pyc") or is_a_library:
        return False
    return not is_installed(whole, home) and os.path.isfile(whole)


def _written(accesses: list[tracing.Access]) -> set[str]:
    """Return the files that the code wrote before it read them, such as its logs."""
    read, written = set(), set()
    for kind, path, stamp in accesses:
        if kind == "read" and stamp:
            read.add(path)
        elif kind in ("change", "replace") and path not in read:
            written.add(path)
    return written


@contextmanager
def files_read(home: Path, code: Collection[str]) -> Iterator[FilesRead]:
    """Give a record that holds, afterwards, the files that were read within this.

    It leaves out installed software, imported modules, and the files that `code` names by then. `home` is the folder
    of the user's project.
    """
    found = FilesRead()
    with sharing_a_file_tracer() as tracer, tracer.recording() as accesses, _opened_by_python() as opened:
        yield found
    known = {os.path.abspath(path) for path in opened}
    for kind, path, _ in accesses:
        if kind == "read" and path not in known:
            opened[os.path.relpath(path) if Path(path).is_relative_to(Path.cwd()) else path] = True
    modules = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    left_out = {*code, *_written(accesses), *(os.path.abspath(file) for file in modules if isinstance(file, str))}
    for path, counts in opened.items():
        if _is_data(path, home, left_out):
            (found.raw if counts else found.tables).append(path)


@contextmanager
def counted_elsewhere() -> Iterator[None]:
    """Record the files that are read within this as `tables`, so that saving one in another format changes no id."""
    token = _IS_COUNTED_ELSEWHERE.set(True)
    try:
        yield
    finally:
        _IS_COUNTED_ELSEWHERE.reset(token)
