"""Handing tensors to C."""

import ctypes
import mmap

import torch
from torch import Tensor


def address(tensor: Tensor, dtype: torch.dtype, at_least: int) -> int:
    """C cannot check what it is given."""
    if tensor.dtype != dtype or not tensor.is_contiguous() or tensor.numel() < at_least:
        raise ValueError(f"expected {at_least} or more contiguous {dtype}, got {tensor.dtype} {tuple(tensor.shape)}")
    return tensor.data_ptr()


class Workspace:
    """Zeroed memory, aligned for vectors. A page costs nothing until it is used."""

    def __init__(self, size: int) -> None:
        self._memory = mmap.mmap(-1, max(size, 1), flags=mmap.MAP_PRIVATE)
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
