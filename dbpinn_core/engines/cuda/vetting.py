"""Before `engine: auto` takes the kernel, it must pass a check on the card.

The check runs in a process of its own: a kernel that faults leaves its process unable to use the card.
"""

import contextlib
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import torch

from dbpinn_core.engines.cuda.codegen import SOURCES
from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.support.cache import cached
from dbpinn_core.support.hashing import digest

CHECK = (sys.executable, "-P", "-m", "dbpinn_core.training.kernel_check")
_MOST_SECONDS = 300


def _run_the_check(device: torch.device) -> None:
    """It imports the same dbpinn as this process."""
    search_path = [str(SOURCES.parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(search_path)}
    try:
        done = subprocess.run(
            [*CHECK, str(device)], capture_output=True, text=True, timeout=_MOST_SECONDS, env=environment, check=False
        )
    except subprocess.TimeoutExpired:
        raise CompilerError(f"its check on this card did not end within {_MOST_SECONDS} s.") from None
    if done.returncode:
        said = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        raise CompilerError(f"it failed its check on this card ({said[-1][:200]}).")


def _what_is_checked(device: torch.device) -> str:
    sources = [path.read_text(encoding="utf-8") for path in sorted(SOURCES.glob("*.*"))]
    driver = ""
    with contextlib.suppress(OSError):
        driver = Path("/proc/driver/nvidia/version").read_text(errors="replace")
    card = torch.cuda.get_device_name(device) if device.type == "cuda" else "emulator"
    return digest([card, driver, torch.__version__, sources])


@cache
def fault_on(device: torch.device) -> str | None:
    """A pass is kept in the cache, for this model of card, driver, torch and kernel. A failure is not."""

    def check(path: Path) -> None:
        _run_the_check(device)
        path.touch()

    try:
        cached(f"kernel-check-{_what_is_checked(device)}", check, Path.exists)
    except (CompilerError, OSError) as error:
        return str(error)
    return None
