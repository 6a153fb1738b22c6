"""Drawing batches in C."""

from collections.abc import Sequence
from ctypes import c_long, c_uint64, c_void_p

import numpy as np

from dbpinn_core.engines.native.build import SOURCES, library
from dbpinn_core.support.arrays import Array


class NativeDraws:
    """It draws the same numbers as `NumpyDraws` in discretisation/batches.py."""

    def __init__(self, seed: int, stream: int, sizes: Sequence[int], count: int) -> None:
        assert seed < 2**32 <= stream < 2**64  # With the step, they must fill NumPy's pool of four words.
        self._seed, self._stream, self._count = seed, stream, count
        self._sizes = np.array(sizes, dtype=np.int64)
        self._scratch = np.zeros(max(sizes), dtype=np.uint32)
        self._draw = library((SOURCES / "draws.c").read_text(), 64).draw
        self._draw.argtypes = [c_long, c_uint64, c_long, c_long, c_void_p, c_long, c_long, *[c_void_p] * 3]

    def __call__(self, steps: range, with_uniform: bool) -> tuple[Array, Array | None]:
        chosen = np.empty((len(self._sizes), len(steps), self._count), dtype=np.int64)
        uniform = np.empty((len(steps), self._count)) if with_uniform else None
        self._draw(
            self._seed,
            self._stream,
            steps.start,
            len(steps),
            self._sizes.ctypes.data,
            len(self._sizes),
            self._count,
            chosen.ctypes.data,
            None if uniform is None else uniform.ctypes.data,
            self._scratch.ctypes.data,
        )
        return chosen, uniform
