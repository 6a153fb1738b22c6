"""Fourth-order exponential time differencing (Cox and Matthews 2002), for w' = Lw + N(w) with a diagonal L."""

from collections.abc import Callable

import numpy as np

from dbpinn_core.support.arrays import Array


def exponential_step(rates: Array, nonlinear: Callable[[Array], Array], h: float) -> Callable[[Array], Array]:
    """A function that advances w by the time h. `rates` is the diagonal of L."""
    linear = h * rates
    # Means over a circle around each eigenvalue avoid the cancellation near zero (Kassam and Trefethen 2005).
    # For real ones, the upper half of the circle suffices.
    is_real = np.isrealobj(rates)
    z = linear[:, None] + np.exp(1j * np.pi * (np.arange(32 if is_real else 64) + 0.5) / 32)
    half, first, middle, last = (
        h * (f.mean(axis=1).real if is_real else f.mean(axis=1))
        for f in (
            (np.exp(z / 2) - 1) / z,
            (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
            (2 + z + np.exp(z) * (z - 2)) / z**3,
            (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
        )
    )
    decay = np.exp(linear / 2)

    def step(w: Array) -> Array:
        at_w = nonlinear(w)
        at_a = nonlinear(a := decay * w + half * at_w)
        at_b = nonlinear(decay * w + half * at_a)
        at_c = nonlinear(decay * a + half * (2 * at_b - at_w))
        return np.asarray(decay**2 * w + first * at_w + 2 * middle * (at_a + at_b) + last * at_c)

    return step
