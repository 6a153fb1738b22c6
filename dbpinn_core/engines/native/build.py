"""Compile C for this processor, once, and load it."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
from functools import cache
from pathlib import Path

from dbpinn_core.support.cache import cached
from dbpinn_core.support.hashing import digest

SOURCES = Path(__file__).parent
AS_WRITTEN = ("-ffp-contract=off", "-fno-trapping-math")
"""The flags for code that must round as torch does: no product and sum are fused, unless the code says so."""


class CompilerError(RuntimeError):
    pass


def compiler() -> tuple[str, ...]:
    """The command, with its flags. DBPINN_CFLAGS replaces the one that names the processor."""
    candidates = [shlex.split(os.environ["CC"])] if os.environ.get("CC") else [["cc"], ["gcc"], ["clang"]]
    for command in candidates:
        if shutil.which(command[0]):
            target = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
            return (
                *command,
                "-O3",
                "-ffp-contract=fast",
                "-fno-math-errno",
                "-fno-strict-aliasing",
                *shlex.split(os.environ.get("DBPINN_CFLAGS", target)),
            )
    raise CompilerError("no C compiler was found. Install gcc or clang, or name one in CC.")


def _call(command: tuple[str, ...], source: str, *arguments: str, language: str = "c") -> str:
    done = subprocess.run(
        [*command, "-x", language, "-", *arguments], input=source, capture_output=True, text=True, check=False
    )
    if done.returncode:
        complaints = [line for line in done.stderr.splitlines() if "error" in line] or [f"exit {done.returncode}"]
        raise CompilerError(f"the C compiler {command[0]} failed ({complaints[0]}).")
    return done.stdout


@cache
def _toolchain(command: tuple[str, ...]) -> str:
    """The compiler's macros name its version and the processor's features, so unlike machines can share a cache."""
    macros = sorted(_call(command, "", "-dM", "-E").splitlines())
    return digest([command, macros, [header.read_text() for header in sorted(SOURCES.glob("*.h"))]])


def _loads(path: Path) -> bool:
    """A library that was cut short would crash the loader, so its size is stored beside it."""
    size = path.with_suffix(".size")
    return size.exists() and size.read_text() == str(path.stat().st_size)


@cache
def _library(command: tuple[str, ...], source: str, bits: int, language: str) -> ctypes.CDLL:
    name = f"kernel-{digest([_toolchain(command), source, bits])}"

    def make(path: Path) -> None:
        flags = [f"-DBITS={bits}", f"-I{SOURCES}", "-shared", "-fPIC", "-pthread", "-o", str(path), "-lm"]
        _call(command, source, *flags, language=language)
        path.with_name(f"{name}.size").write_text(str(path.stat().st_size))

    try:
        return ctypes.CDLL(str(cached(f"{name}.so", make, _loads)))
    except OSError as error:
        raise CompilerError(f"compiled code cannot be stored or loaded ({error}). Set DBPINN_CACHE.") from None


def library(source: str, bits: int, language: str = "c", flags: tuple[str, ...] = ()) -> ctypes.CDLL:
    return _library((*compiler(), *flags), source, bits, language)
