"""u_t = 1e-4 u_xx + 5u − 5u³: Fourier in space, fourth-order exponential time differencing (Cox and Matthews 2002)."""

import numpy as np

from dbpinn_core.problems.references.exponential import exponential_step
from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array

_POINTS, _INTERVALS = 512, 200


def solve(modes: int, substeps: int) -> Array:
    """u on the test grid, (x, t)."""
    x, h = np.linspace(-1, 1, modes, endpoint=False), 1 / (_INTERVALS * substeps)

    def cubic(spectrum: Array) -> Array:
        u = np.fft.irfft(spectrum)
        return np.fft.rfft(-5 * u * u * u)

    advanced = exponential_step(5 - 1e-4 * (np.pi * np.arange(modes // 2 + 1)) ** 2, cubic, h)
    rows = [x**2 * np.cos(np.pi * x)]
    w = np.fft.rfft(rows[0])
    for _ in range(_INTERVALS):
        for _ in range(substeps):
            w = advanced(w)
        rows.append(np.fft.irfft(w))
    return np.array(rows).T[:: modes // _POINTS]


def reference() -> dict[str, Array]:
    x, t = np.meshgrid(np.linspace(-1, 1, _POINTS, endpoint=False), np.linspace(0, 1, _INTERVALS + 1), indexing="ij")
    return stored("allen-cahn-1", lambda: {"x": x, "t": t, "u": solve(modes=16_384, substeps=4)})
