"""The process-wide state that a result depends on, set for the trial and then put back."""

import logging
import platform
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

import torch
from threadpoolctl import ThreadpoolController

from dbpinn_core.support.default_device import cpu_by_default
from dbpinn_core.support.errors import InputError
from dbpinn_core.support.generators import forked_generators
from dbpinn_core.support.threads import using_threads
from dbpinn_core.support.version import VERSION


def cuda_fault() -> str | None:
    """Why torch cannot use a GPU here, if it is built for one and cannot."""
    if not torch.backends.cuda.is_built():
        return None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if torch.cuda.is_available():
            return None
    said = f" ({str(caught[0].message).splitlines()[0][:200]})" if caught else ""
    return (
        f"torch is built for CUDA {torch.version.cuda}, and cannot use the GPU{said}. Update NVIDIA's driver, or "
        "install a torch for an older CUDA."
    )


def worker_device(has_gpu: bool) -> torch.device:
    """A trial that was given a GPU must not train on the CPU without a word. A torch without CUDA was warned of."""
    if has_gpu and (fault := cuda_fault()):
        raise InputError(fault)
    return torch.device("cuda" if has_gpu and torch.cuda.is_available() else "cpu")


def has_nvidia_gpu() -> bool:
    return Path("/dev/nvidiactl").exists()


def choose_device(name: str = "auto") -> torch.device:
    if name == "auto":
        if has_nvidia_gpu() and (fault := cuda_fault()):
            logging.getLogger("dbpinn").warning("Training on the CPU: %s", fault)
        name = "cuda" if torch.cuda.is_available() else "cpu"
    kind, _, number = name.partition(":")
    if name != "cpu" and (
        kind != "cuda" or not (number or "0").isdigit() or int(number or 0) >= torch.cuda.device_count()
    ):
        raise InputError(
            f"device '{name}' is not available: torch sees {torch.cuda.device_count()} CUDA device(s). Use cpu."
        )
    return torch.device(name)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def trial_environment(tf32: bool, threads: int | None = None, idle: int = 1) -> Iterator[None]:
    """Set all the process-wide state that a trial depends on, whatever the caller has set, and then put it back.

    torch gets one thread unless `threads` asks for more, because it would take its sums in another order.
    """
    matmul = torch.backends.cuda.matmul
    before = torch.get_num_threads(), torch.get_default_dtype(), matmul.fp32_precision
    was_flushing = sys.float_info.min / 2 == 0  # As it is when a metric predicts in the middle of a trial.
    torch.set_num_threads(threads or 1)
    torch.set_default_dtype(torch.float32)
    matmul.allow_tf32 = tf32  # This sets torch's old and new switch alike. Where they differ, its compiler refuses.
    torch.set_flush_denormal(True)  # Saturated units make them, and a CPU takes a hundred cycles for each.
    try:
        with cpu_by_default(), forked_generators(), _thread_pools().limit(limits=1), using_threads(threads or idle):
            yield
    finally:
        torch.set_flush_denormal(was_flushing)
        torch.set_num_threads(before[0])
        torch.set_default_dtype(before[1])
        matmul.allow_tf32 = before[2] == "tf32"
        matmul.fp32_precision = before[2]


def _processor() -> str:
    """With its model, where Linux names one: BLAS rounds differently from maker to maker at the same vector width."""
    kind = f"{platform.machine()} {torch.backends.cpu.get_cpu_capability()}"
    try:
        model = re.search(r"^model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return kind
    return f"{kind} {model[1].strip()}" if model else kind


@cache
def provenance(device: torch.device) -> dict[str, str]:
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else _processor()
    return {
        "version.dbpinn": VERSION,
        **{f"version.{package}": version(package) for package in ("torch", "numpy", "scipy", "sympy")},
        "version.python": platform.python_version(),
        "device": f"{device.type} ({name})",
    }
