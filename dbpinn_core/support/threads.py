"""How many threads the running trial may use for work whose result does not depend on their number."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
_THREADS = ContextVar("threads", default=1)


def usable_cpus() -> int:
    """Return how many cores this process may use. Python's and Ray's own counts ignore affinity."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # A container's quota.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, max(1, quota // period))
    return count


def kernel_threads() -> int:
    return _THREADS.get()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    token = _THREADS.set(count)
    try:
        yield
    finally:
        _THREADS.reset(token)


@cache
def _pool(threads: int, prepare: Callable[[], object]) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, initializer=prepare)


os.register_at_fork(after_in_child=_pool.cache_clear)  # A fork has none of their threads.


def for_each(task: Callable[[T], object], items: Iterable[T], prepare: Callable[[], object]) -> None:
    """Run tasks that write to separate places. `prepare` is called once in each further thread."""
    run = _pool(kernel_threads(), prepare).map if kernel_threads() > 1 else map
    list(run(task, items))
