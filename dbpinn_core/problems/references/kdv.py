"""The reference of the problem kdv, by a Fourier spectral method."""

import numpy as np

from dbpinn_core.problems.references.exponential import exponential_step
from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array


def solve(modes: int = 512, steps: int = 20_000) -> dict[str, Array]:
    grid, k = -1 + 2 * np.arange(modes) / modes, np.pi * np.arange(modes // 2 + 1)

    def advection(w: Array) -> Array:
        return np.asarray(-0.5j * k * np.fft.rfft(np.fft.irfft(w) ** 2))

    advanced = exponential_step(1j * 0.022**2 * k**3, advection, 1 / steps)
    w, rows = np.fft.rfft(np.cos(np.pi * grid)), []
    for step in range(steps + 1):
        if step % (steps // 100) == 0:
            rows.append(np.fft.irfft(w))
        w = advanced(w)
    return dict(zip("xt", np.meshgrid(grid, np.linspace(0, 1, 101)), strict=True)) | {"u": np.array(rows)}


def reference() -> dict[str, Array]:
    return stored("kdv-1", solve)
