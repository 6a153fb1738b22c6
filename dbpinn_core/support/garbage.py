"""Keep Python's garbage collector away from large imports, in processes of our own."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Exempt what is imported within from collection, which would walk torch and SymPy as they load, and at exit."""
    if "torch" in sys.modules:  # The process has been at work, so it may have garbage that must not last.
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
