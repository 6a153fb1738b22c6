"""Which files some code opens for reading."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from dbpinn_core.support.cache import cache_folder
from dbpinn_core.support.users_code import is_users

_OPENED: ContextVar[dict[str, bool] | None] = ContextVar("opened", default=None)
_IS_OURS: ContextVar[bool] = ContextVar("is_ours", default=False)
_NO_DATA = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/")


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (opened := _OPENED.get()) is None:
        return
    path, _, flags = arguments
    if not isinstance(path, str | os.PathLike):
        return
    name = os.fspath(path)
    is_data = not name.startswith(_NO_DATA) and not name.endswith((".py", ".pyc"))
    if is_data and not flags & (os.O_WRONLY | os.O_RDWR):
        opened[name] = opened.get(name) or not _IS_OURS.get()


@cache
def _listen() -> None:
    """A hook cannot be removed, so there is one for the process."""
    sys.addaudithook(_hear)


@contextmanager
def files_read() -> Iterator[dict[str, bool]]:
    """Gives, by each file's path, whether its bytes must count in an identity.

    They need not if it is read only within `counted_elsewhere`.
    """
    _listen()
    opened: dict[str, bool] = {}
    token = _OPENED.set(opened)
    try:
        yield opened
    finally:
        _OPENED.reset(token)


@contextmanager
def counted_elsewhere() -> Iterator[None]:
    """For dbpinn's own reading. Of a table, the values count, and not the way that it was saved."""
    token = _IS_OURS.set(True)
    try:
        yield
    finally:
        _IS_OURS.reset(token)


def users_files(paths: Iterable[str]) -> list[str]:
    """Without those of installed packages, and of dbpinn's own cache."""
    ours = cache_folder().resolve()
    files = {path: Path(path).resolve() for path in paths if os.path.isfile(path)}
    return [path for path, real in files.items() if is_users("", str(real)) and not real.is_relative_to(ours)]


def content_digests(paths: Iterable[str | Path]) -> list[str]:
    """Sorted, and without the paths, so that moving the files changes nothing."""
    found = set()
    for path in paths:
        with open(path, "rb") as file:
            found.add(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return sorted(found)
