"""Signals that end a sweep, handled so that it cleans up."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any


@contextlib.contextmanager
def handled(handler: Callable[..., Any], *numbers: signal.Signals) -> Iterator[None]:
    """Only the main thread can handle signals. In another this does nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier or signal.SIG_DFL)


def sigterm_as_interrupt() -> contextlib.AbstractContextManager[None]:
    return handled(signal.default_int_handler, signal.SIGTERM)
