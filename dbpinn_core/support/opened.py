"""Which files some code opens for reading."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_OPENED: ContextVar[list[str] | None] = ContextVar("opened", default=None)
_NO_DATA = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := _OPENED.get()) is None:
        return
    path, _, flags = arguments
    if isinstance(path, str | os.PathLike) and not flags & (os.O_WRONLY | os.O_RDWR):
        name = os.fspath(path)
        if not name.startswith(_NO_DATA) and not name.endswith((".py", ".pyc")):
            opened.append(name)


@cache
def _listen() -> None:
    """A hook cannot be removed, so there is one for the process."""
    sys.addaudithook(_hear)


@contextmanager
def files_read() -> Iterator[list[str]]:
    _listen()
    opened: list[str] = []
    token = _OPENED.set(opened)
    try:
        yield opened
    finally:
        _OPENED.reset(token)
