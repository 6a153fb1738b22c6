"""The reference of the problem gray_scott, by a Fourier spectral method."""

import numpy as np

from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array


def solve(modes: int = 256, h: float = 0.25) -> dict[str, Array]:
    """Strang splitting: diffusion exactly in Fourier space, and the reaction by the midpoint rule."""
    grid = np.linspace(-1, 1, modes, endpoint=False)
    x, y = np.meshgrid(grid, grid, indexing="ij")
    k = np.pi * np.fft.fftfreq(modes, 1 / modes)
    decay = np.exp(-h / 2 * np.array([1e-5, 5e-6])[:, None, None] * (k[:, None] ** 2 + k[: modes // 2 + 1] ** 2))

    def diffused(w: Array) -> Array:
        return np.asarray(np.fft.irfft2(decay * np.fft.rfft2(w)))

    def reaction(w: Array) -> Array:
        return np.array([0.04 * (1 - w[0]) - w[0] * w[1] ** 2, w[0] * w[1] ** 2 - 0.1 * w[1]])

    w = np.exp(-80 * np.array([(x + 0.05) ** 2 + (y + 0.02) ** 2, (x - 0.05) ** 2 + (y - 0.02) ** 2]))
    w[0], frames = 1 - w[0], []
    for step in range(round(200 / h) + 1):
        if step % round(10 / h) == 0:
            frames.append(w[:, :: modes // 64, :: modes // 64])
        w = diffused(w)
        w = diffused(w + h * reaction(w + h / 2 * reaction(w)))
    points = np.meshgrid(np.linspace(0, 200, 21), grid[:: modes // 64], grid[:: modes // 64], indexing="ij")
    return dict(zip("txyuv", [*points, *np.array(frames).swapaxes(0, 1)], strict=True))


def reference() -> dict[str, Array]:
    return stored("gray_scott-1", solve)
