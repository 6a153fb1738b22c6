"""The reference of the problem kuramoto, by a Fourier spectral method."""

import numpy as np

from dbpinn_core.problems.references.exponential import exponential_step
from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array


def solve(modes: int = 512) -> dict[str, Array]:
    a, b, c = 100 / 16, 100 / 16**2, 100 / 16**4
    grid, k, h = np.arange(modes) * 2 * np.pi / modes, np.arange(modes // 2 + 1), 1e-4

    def advection(w: Array) -> Array:
        return np.asarray(-0.5j * a * k * np.fft.rfft(np.fft.irfft(w) ** 2))

    advanced = exponential_step(b * k**2 - c * k**4, advection, h)
    w, rows = np.fft.rfft(np.cos(grid) * (1 + np.sin(grid))), []
    for step in range(10_001):
        if step % 100 == 0:
            rows.append(np.fft.irfft(w))
        w = advanced(w)
    return dict(zip("xt", np.meshgrid(grid, np.linspace(0, 1, 101)), strict=True)) | {"u": np.array(rows)}


def reference() -> dict[str, Array]:
    return stored("kuramoto-1", solve)
