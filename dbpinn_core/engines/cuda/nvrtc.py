"""Compile CUDA with NVRTC, which needs no toolkit, driver or GPU. Torch's builds for CUDA install it."""

import hashlib
from pathlib import Path
from typing import Any

from dbpinn_core.engines.native.build import CompilerError
from dbpinn_core.support.cache import cached
from dbpinn_core.support.hashing import digest

_PRELUDE = """
extern __shared__ __align__(16) unsigned char shared_memory[];
#define INFINITY __longlong_as_double(0x7ff0000000000000LL)
#define HUGE_VAL INFINITY
#define NAN __longlong_as_double(0x7ff8000000000000LL)
"""
"""What the emulator has from its own file and from math.h."""


def _bindings() -> Any:
    try:
        from cuda.bindings import nvrtc  # noqa: PLC0415 (a torch for the CPU comes without it)

        nvrtc.nvrtcVersion()
    except (ImportError, RuntimeError) as error:
        raise CompilerError(
            f"NVRTC is missing ({error!s:.100}). Install cuda-bindings and nvidia-cuda-nvrtc."
        ) from None
    return nvrtc


def version() -> tuple[int, int]:
    """Return NVRTC's major and minor version. Raise a `CompilerError` if it is missing."""
    _, major, minor = _bindings().nvrtcVersion()
    return major, minor


def _fetched(nvrtc: Any, program: Any, what: str) -> bytes:
    _, size = getattr(nvrtc, f"nvrtcGet{what}Size")(program)
    content = bytearray(size)
    getattr(nvrtc, f"nvrtcGet{what}")(program, content)
    return bytes(content)


def compile_for(architecture: int, source: str) -> bytes:
    """The machine code for GPUs of a compute capability, such as 90."""
    nvrtc = _bindings()
    options = [f"--gpu-architecture=sm_{architecture}".encode(), b"--std=c++17"]
    _, program = nvrtc.nvrtcCreateProgram((_PRELUDE + source).encode(), b"dbpinn.cu", 0, [], [])
    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
        if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
            log = _fetched(nvrtc, program, "ProgramLog").decode(errors="replace")
            complaints = [line for line in log.splitlines() if "error" in line] or [status.name]
            raise CompilerError(f"NVRTC failed ({complaints[0]}).")
        return _fetched(nvrtc, program, "CUBIN")
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def machine_code(architecture: int, source: str) -> bytes:
    """From the cache. The driver would read past the end of a file that was cut short, so each has a checksum."""

    def make(path: Path) -> None:
        code = compile_for(architecture, source)
        path.write_bytes(_checksum(code) + code)

    def is_whole(path: Path) -> bool:
        content = path.read_bytes()
        return content[:32] == _checksum(content[32:])

    name = digest([architecture, version(), _PRELUDE, source])
    try:
        return cached(f"kernel-{name}.cubin", make, is_whole).read_bytes()[32:]
    except OSError as error:
        raise CompilerError(f"compiled code cannot be stored ({error}). Set DBPINN_CACHE.") from None
