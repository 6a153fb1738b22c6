"""Clocks and memory."""

import os
import re
import statistics
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parents[1]
"""This checkout."""


def pin_to_one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def interleaved(actions: Mapping[Any, Callable[[], object]], seconds: float) -> dict[Any, float]:
    """Median seconds of each action, taken in turns so that a drift of the machine meets them all alike."""
    rounds: list[dict[Any, float]] = []
    began = time.perf_counter()
    # Three rounds at least, unless they are so long that the machine's noise evens out within one.
    while time.perf_counter() - began < seconds * (3 if len(rounds) < 3 else 1):
        rounds.append({name: timed(action) for name, action in actions.items()})
    return {name: statistics.median(times[name] for times in rounds) for name in actions}


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_megabytes()


def in_new_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Its result, and the peak resident memory of a process that did nothing else."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
