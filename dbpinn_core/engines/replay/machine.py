"""The instructions of machine.c, and the call that runs them."""

import ctypes
from collections.abc import Callable, Sequence
from ctypes import c_long, c_void_p
from enum import IntEnum
from itertools import groupby
from pathlib import Path
from typing import Any

import torch

from dbpinn_core.engines.native.build import AS_WRITTEN, library

MOST_NUMBERS = 2048
"""In one instruction. On more, torch's own arithmetic outweighs the cost of a call."""
TYPES = (torch.float32, torch.float64, torch.int64, torch.bool)
_BAD_INDEX = 1

Operation = IntEnum("Operation", "COPY ADD SUB MUL DIV FMA LERP WHERE EQ NE LT LE ABS MAX ALL GATHER SCATTER", start=0)


class Operand(ctypes.Structure):
    _fields_ = tuple((name, c_long) for name in ("argument", "offset", "type", "down", "across"))


class Instruction(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("operation", "rows", "columns", "type", "reach", "source_count")),
        ("target", Operand),
        ("sources", Operand * 3),
    )


Step = Instruction | Callable[[], object]


def load_machine() -> ctypes.CDLL:
    """Return the compiled machine.c, or raise a `CompilerError`."""
    source = Path(__file__).with_name("machine.c").read_text()
    machine = library(source, 64, flags=AS_WRITTEN)
    machine.run.argtypes, machine.run.restype = [c_void_p, c_long, c_void_p], c_long
    return machine


def as_calls(steps: Sequence[Step], addresses: "ctypes.Array[c_void_p]") -> list[Callable[[], object]]:
    """Return the steps, with one call for each run of instructions. `addresses` will point at the arguments."""
    calls: list[Any] = []
    for are_instructions, group in groupby(steps, lambda step: isinstance(step, Instruction)):
        run = list(group)
        calls += [_runner(run, addresses)] if are_instructions else run
    return calls


def _runner(instructions: Sequence[Any], addresses: "ctypes.Array[c_void_p]") -> Callable[[], None]:
    run, count = load_machine().run, len(instructions)
    array = (Instruction * count)(*instructions)

    def run_all() -> None:
        if fault := run(array, count, addresses):
            if fault == _BAD_INDEX:
                raise IndexError("an index is out of bounds in a replayed function")
            raise OverflowError("a replayed function takes whole numbers only up to 2⁵²")

    return run_all
