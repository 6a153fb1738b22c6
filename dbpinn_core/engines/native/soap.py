"""SOAP's step in C, for the small layers on which torch's calls would take longer than their arithmetic."""

import ctypes
from collections.abc import Mapping, Sequence
from ctypes import c_double, c_long, c_void_p
from typing import Any

import torch
from torch import Tensor

from dbpinn_core.engines.native.build import SOURCES, library
from dbpinn_core.engines.native.memory import Workspace, address
from dbpinn_core.support.moments import EPSILON

LARGEST = 136
"""The most rows or columns that soap.c takes."""


class _Matrix(ctypes.Structure):
    _fields_ = (
        *((name, c_long) for name in ("start", "rows", "columns")),
        ("factors", c_void_p * 2),
        ("bases", c_void_p * 2),
    )


class NativeSoap:
    """It works in place on `theta` and on the tensors of `state`, which are laid out as `Soap` lays them out."""

    def __init__(
        self, theta: Tensor, state: Mapping[str, Any], batches: Sequence[tuple[int, int, tuple[int, ...]]]
    ) -> None:
        self.state, dtype = state, theta.dtype
        code = library((SOURCES / "soap.c").read_text(), torch.finfo(dtype).bits)
        code.step.argtypes = [c_void_p, c_long, c_long, *[c_void_p] * 5, *[c_double] * 5, c_long]
        matrices = []
        for (start, _, (count, rows, columns)), *groups in zip(batches, state["factors"], state["bases"], strict=True):
            for index in range(count):
                pairs = [(c_void_p * 2)(*(address(group[index], dtype, 1) for group in pair)) for pair in groups]
                matrices.append(_Matrix(start + index * rows * columns, rows, columns, *pairs))
        self._step, self._matrices, self._theta = code.step, (_Matrix * len(matrices))(*matrices), theta
        self._rotated, self._scratch = torch.empty_like(theta), Workspace(code.scratch_bytes())
        self._before = self._matrices, len(matrices), len(theta), address(theta, dtype, 1)
        self._after = address(state["moments"], dtype, 2 * len(theta)), self._rotated.data_ptr(), self._scratch.address

    def __call__(self, gradient: Tensor, beta1: float, beta2: float, rate: float, count: int, refresh: bool) -> None:
        slopes = address(gradient, self._theta.dtype, self._before[2])
        self._step(*self._before, slopes, *self._after, beta1, beta2, rate, count, EPSILON, refresh)
