"""The memory in which the kernel keeps a forward pass for the gradient that follows. See tapes.h."""

import ctypes
from ctypes import c_long, c_void_p

from torch import Tensor

from dbpinn_core.engines.native.memory import Workspace

_MOST_BYTES = 2**24
"""About half of this is ever written. Beyond a processor's last cache, reading a tape is no faster than redoing it."""


class _Label(ctypes.Structure):
    _fields_ = (("program", c_void_p), *((name, c_long) for name in ("sides", "used", "edition")))


class _Tapes(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("count", "bytes")),
        ("memory", c_void_p),
        ("labels", ctypes.POINTER(_Label)),
        ("weights", c_void_p),
        ("edition", c_long),
    )


class Tapes:
    """It owns the memory, and `address` is that of the Tapes. `weights` is room for a copy of the graph's weights."""

    def __init__(self, bytes_each: int, weights: Tensor) -> None:
        count = _MOST_BYTES // bytes_each
        self._memory, self._weights = Workspace(count * bytes_each), weights
        self._tapes = _Tapes(count, bytes_each, self._memory.address, (_Label * count)(), weights.data_ptr())
        self.address = ctypes.addressof(self._tapes)
