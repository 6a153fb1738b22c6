"""u_t + u u_x = ν u_xx from −sin πx: the Cole-Hopf integral by Gauss-Hermite quadrature."""

import numpy as np
from scipy.special import roots_hermite

from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array

VISCOSITY = 0.01 / np.pi


def solve(x: Array, t: Array, nodes: int) -> Array:
    roots, weights = roots_hermite(nodes)
    y = np.pi * (x[..., None] - np.sqrt(4 * VISCOSITY * t[..., None]) * roots)
    kernel = weights * np.exp(-np.cos(y) / (2 * np.pi * VISCOSITY))
    return np.asarray(-(np.sin(y) * kernel).sum(axis=-1) / kernel.sum(axis=-1))


def reference() -> dict[str, Array]:
    x, t = np.meshgrid(np.linspace(-1, 1, 256), np.arange(100) / 100, indexing="ij")
    return stored("burgers-1", lambda: {"x": x, "t": t, "u": solve(x, t, nodes=150)})
