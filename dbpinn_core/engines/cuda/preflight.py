"""The preflight check that the CUDA kernel must pass on a GPU before `engine: auto` uses it.

The check runs in a process of its own, because a kernel that faults leaves its process unable to use the GPU. Where
the GPU admits no second process, it runs in this one.
"""

import contextlib
import importlib
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import torch

from dbpinn_core.engines.cuda import nvrtc
from dbpinn_core.engines.cuda.codegen import SOURCES
from dbpinn_core.engines.cuda.sharing import can_be_shared
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.support.cache import cached
from dbpinn_core.support.hashing import digest

_CHECK_MODULE = "dbpinn_core.preflight.kernel_check"
CHECK = (sys.executable, "-P", "-m", _CHECK_MODULE)
_MOST_SECONDS = 300
FAILURE_SECONDS = 3600
"""How long a failed check is remembered. Its cause may pass, as when another program has filled the GPU."""


def _check_in_a_new_process(device: torch.device) -> str:
    """Return the kernel's fault, or "" if it has none. The new process imports the same dbpinn as this one."""
    search_path = [str(SOURCES.parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(search_path)}
    try:
        done = subprocess.run(
            [*CHECK, str(device)], capture_output=True, text=True, timeout=_MOST_SECONDS, env=environment, check=False
        )
    except subprocess.TimeoutExpired:
        return f"no answer within {_MOST_SECONDS} s"
    if done.returncode == 0:
        return ""
    lines = done.stderr.strip().splitlines()
    return lines[-1] if lines else f"exit status {done.returncode}"


def _check_in_this_process(device: torch.device) -> str:
    """Return the kernel's fault, or "" if it has none."""
    try:
        return importlib.import_module(_CHECK_MODULE).first_fault(device) or ""
    except (RuntimeError, ValueError) as error:
        return repr(error)


def _admits_a_second_process(device: torch.device) -> bool:
    return device.type != "cuda" or can_be_shared(device.index or 0)


def _cache_key(device: torch.device) -> str:
    """Return a hash of all that the verdict depends on: the kernel's source, the GPU's model and its software."""
    sources = [path.read_text(encoding="utf-8") for path in sorted(SOURCES.glob("*.*"))]
    if device.type != "cuda":
        return digest([sources, "emulator"])
    driver = ""
    with contextlib.suppress(OSError):
        driver = Path("/proc/driver/nvidia/version").read_text(errors="replace")
    return digest([sources, torch.cuda.get_device_name(device), driver, torch.__version__, nvrtc.version()])


def _still_holds(verdict: Path) -> bool:
    """Return whether a cached verdict may be used. Its file holds the fault, and is empty after a pass."""
    has_passed = verdict.stat().st_size == 0
    return has_passed or time.time() - verdict.stat().st_mtime < FAILURE_SECONDS


@cache
def fault_on(device: torch.device) -> str | None:
    """Return why the kernel must not run on this device, or None if it may. The verdict is cached on disk."""

    def write_verdict(path: Path) -> None:
        check = _check_in_a_new_process if _admits_a_second_process(device) else _check_in_this_process
        path.write_text(check(device)[:200], encoding="utf-8")

    try:
        verdict = cached(f"kernel-check-{_cache_key(device)}", write_verdict, _still_holds)
        fault = verdict.read_text(encoding="utf-8")
    except (CompilerError, OSError) as error:
        return str(error)
    return f"it failed its check on this GPU ({fault})." if fault else None
