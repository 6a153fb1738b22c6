"""Adam's step in C, for the small networks on which torch's calls would take longer than their arithmetic."""

from ctypes import c_double, c_long, c_void_p

import torch
from torch import Tensor

from dbpinn_core.engines.native.build import AS_WRITTEN, SOURCES, library
from dbpinn_core.engines.native.memory import address
from dbpinn_core.support.moments import EPSILON


class NativeAdam:
    """It works in place on `theta` and `moments`, and gives the same bits as `Engine.adam_step`."""

    def __init__(self, theta: Tensor, moments: Tensor) -> None:
        self.moments, self._theta, self._dtype, self._size = moments, theta, theta.dtype, len(theta)
        code = library((SOURCES / "adam.c").read_text(), torch.finfo(theta.dtype).bits, flags=AS_WRITTEN)
        self._update_moments, self._move = code.update_moments, code.move
        self._update_moments.argtypes = [c_long, c_void_p, c_void_p, c_double, c_double]
        self._move.argtypes = [c_long, *[c_void_p] * 3, *[c_double] * 3]
        self._second, self._roots = moments[1], torch.empty_like(theta)
        self._theta_at = address(theta, self._dtype, self._size)
        self._moments_at = address(moments, self._dtype, 2 * self._size)

    def __call__(self, gradient: Tensor, count: int, rate: float, beta1: float, beta2: float) -> None:
        self._update_moments(self._size, address(gradient, self._dtype, self._size), self._moments_at, beta1, beta2)
        torch.sqrt(self._second, out=self._roots)  # torch's root and C's may differ in the last bit.
        root = (1 - beta2**count) ** 0.5
        correction = root / (1 - beta1**count)
        self._move(
            self._size, self._theta_at, self._moments_at, self._roots.data_ptr(), EPSILON * root, correction, rate
        )
