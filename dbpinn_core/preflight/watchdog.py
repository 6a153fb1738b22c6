"""Notice a user's code that hangs in the preflight check, which runs in the process of the command itself."""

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
_SECONDS_BEFORE_A_WARNING = 20


class Hang(BaseException):
    """A user's code has run past the time limit. No `except Exception` of theirs swallows this."""


@contextmanager
def limiting_preflight(seconds: float | None) -> Iterator[None]:
    """Let each preflight check within this spend at most so many seconds in a user's code. None sets no limit."""
    token = _LIMIT.set(seconds)
    try:
        yield
    finally:
        _LIMIT.reset(token)


def _users_line(frame: FrameType | None, files: Collection[str]) -> str:
    """Return the innermost line of the user's files that the check has called, or "" if it is in none."""
    for caller, line in walk_stack(frame):
        if caller.f_code.co_filename in files:
            return f"{caller.f_code.co_filename}, line {line}"
        if caller.f_globals.get("__package__") == __package__:  # What lies beyond has called the check.
            break
    return ""


@contextmanager
def watched(files: Collection[str]) -> Iterator[None]:
    """Warn if the code in these files takes long within this, and raise `Hang` in it at the time limit.

    It works by a timer's signal. So it does nothing outside the main thread, or if the program has set a timer itself.
    """
    has_a_timer = signal.getitimer(signal.ITIMER_REAL)[0] > 0
    if has_a_timer or threading.current_thread() is not threading.main_thread():
        yield
        return
    limit = _LIMIT.get()
    seconds_in_users_code = 0.0

    def on_tick(_: int, frame: FrameType | None) -> None:
        nonlocal seconds_in_users_code
        place = _users_line(frame, files)
        if not place:
            return
        seconds_in_users_code += _TICK_SECONDS
        if limit is not None and seconds_in_users_code > limit:
            raise Hang(f"it timed out after {limit:g} s in its first steps, at {place}. Find why it hangs there.")
        if seconds_in_users_code == _SECONDS_BEFORE_A_WARNING:
            logging.getLogger("dbpinn").warning(
                "The preflight check of a few tiny steps has spent %d s in your code, and is now at %s. If it hangs, "
                "stop it with Ctrl-C; --trial-timeout ends it by itself.",
                _SECONDS_BEFORE_A_WARNING,
                place,
            )

    earlier_handler = signal.signal(signal.SIGALRM, on_tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler)
