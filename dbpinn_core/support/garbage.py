"""Python's garbage collector, set for processes of our own. A program that imports dbpinn keeps its settings."""

import atexit
import gc

_NEW_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_garbage_seldom() -> None:
    """Spare the time that it takes to walk torch's and SymPy's objects: many times as they load, and again at exit."""
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
