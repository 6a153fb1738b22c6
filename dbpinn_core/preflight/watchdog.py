"""Notice a user's code that hangs in a rehearsal, which runs in the process of the command itself."""

import logging
import signal
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from traceback import walk_stack
from types import FrameType

_LIMIT: ContextVar[float | None] = ContextVar("limit", default=None)
_TICK_SECONDS = 0.5
_QUIET_SECONDS = 20


class Hang(BaseException):
    """No `except Exception` of the user's swallows it."""


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """For each rehearsal within this: how long it may spend in a user's code."""
    token = _LIMIT.set(seconds)
    try:
        yield
    finally:
        _LIMIT.reset(token)


def _users_line(frame: FrameType | None, files: Collection[str]) -> str:
    """The innermost one that the rehearsal has called. Empty if it is in none."""
    for inner, line in walk_stack(frame):
        if inner.f_code.co_filename in files:
            return f"{inner.f_code.co_filename}, line {line}"
        if inner.f_globals.get("__name__", "").endswith("training.rehearsal"):
            break
    return ""


@contextmanager
def watched(files: Collection[str]) -> Iterator[None]:
    """Says where a user's code is when it takes long, and ends it at the time limit. Signals need the main thread."""
    if threading.current_thread() is not threading.main_thread() or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return
    limit, seconds = _LIMIT.get(), 0.0

    def look(_: int, frame: FrameType | None) -> None:
        nonlocal seconds
        if not (place := _users_line(frame, files)):
            return
        seconds += _TICK_SECONDS
        if limit is not None and seconds > limit:
            raise Hang(f"it timed out after {limit:g} s in its first steps, at {place}. Find why it hangs there.")
        if seconds == _QUIET_SECONDS:
            logging.getLogger("dbpinn").warning(
                "A rehearsal of a few tiny steps has spent %d s in your code, and is now at %s. If it hangs, stop it "
                "with Ctrl-C; --trial-timeout ends it by itself.",
                *(_QUIET_SECONDS, place),
            )

    before = signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
