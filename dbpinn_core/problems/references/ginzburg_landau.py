"""The reference of the problem ginzburg_landau, by a Fourier spectral method."""

import numpy as np
from scipy import fft

from dbpinn_core.problems.references.exponential import exponential_step
from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array

_LINES = 64
_TIMES = 21


def solve(modes: int = 256, steps: int = 400) -> dict[str, Array]:
    line, k = -1 + 2 * np.arange(modes) / modes, np.pi * fft.fftfreq(modes, 1 / modes)
    x, y = np.meshgrid(line, line, indexing="ij")

    def saturation(w: Array) -> Array:
        a = fft.ifft2(w.reshape(modes, modes))
        return np.asarray(fft.fft2(-10 * (1 + 1.5j) * np.abs(a) ** 2 * a).ravel())

    advanced = exponential_step((10 - 0.004 * np.add.outer(k**2, k**2)).ravel(), saturation, 1 / steps)
    w, planes, kept = fft.fft2((10 * y + 10j * x) * np.exp(-25 * (x**2 + y**2))).ravel(), [], modes // _LINES
    for step in range(steps + 1):
        if step % (steps // (_TIMES - 1)) == 0:
            planes.append(fft.ifft2(w.reshape(modes, modes))[::kept, ::kept])
        w = advanced(w)
    grids = np.meshgrid(np.linspace(0, 1, _TIMES), line[::kept], line[::kept], indexing="ij")
    return dict(zip("txy", grids, strict=True)) | {"A_re": np.real(planes), "A_im": np.imag(planes)}


def reference() -> dict[str, Array]:
    return stored("ginzburg-landau-1", solve)
