"""Run the kernels' own source on the host, so that a machine with no GPU can test it."""

import ctypes
import os
import threading

from dbpinn_core.engines.cuda.codegen import SOURCES
from dbpinn_core.engines.native.build import library

SWITCH = "DBPINN_EMULATE_CUDA"
"""1, or `backwards` for the other order of threads and blocks."""
_ENTRIES = "EMULATE(run_tiles, Job) EMULATE(add_blocks, Sum) EMULATE(adam, AdamStep)"
_ONE_AT_A_TIME = threading.Lock()


def is_emulating() -> bool:
    return os.environ.get(SWITCH, "") not in ("", "0")


class Emulator:
    """It stands in for `GpuKernels`."""

    blocks = 3
    shared_limit = 99 * 1024
    """The bytes of shared memory that a block may have, as on an L4."""

    def __init__(self, source: str, bits: int) -> None:
        prelude = (SOURCES / "emulator.h").read_text(encoding="utf-8")
        self._library = library("\n".join([prelude, source, _ENTRIES]), bits, "c++", ("-O1", "-fno-exceptions"))

    def launch(self, name: str, blocks: int, argument: ctypes.Structure, shared_bytes: int = 0) -> None:
        emulate, is_backwards = getattr(self._library, f"emulate_{name}"), os.environ.get(SWITCH) == "backwards"
        with _ONE_AT_A_TIME:
            if not emulate(blocks, shared_bytes, is_backwards, ctypes.byref(argument)):
                raise RuntimeError(f"in the kernel {name}, not all threads of a block came to a barrier.")
