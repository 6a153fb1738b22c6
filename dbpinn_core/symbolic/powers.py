"""Powers zᵃ z̄ᵇ of a point z of the complex plane, which is how a solution behaves near a corner at z = 0.

Such a power jumps across the negative real axis. If that axis meets the domain again, the jump must end before it
does, at z = −reach. So z is then replaced by w = z/(1 + z/reach), and zᵃ by the first terms of its series in w.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

import numpy as np
from sympy import Expr, Float, Tuple

from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.computed import Computed

_SERIES_TERMS = 3
_AT_THE_CORNER = 1e-7
"""Nearer than this, a point counts as the corner itself. Every power is taken as 0 there, even an unbounded one."""


class Power(NamedTuple):
    """factor · zᵃ · z̄ᵇ"""

    factor: complex
    a: complex
    b: complex


def falling(exponent: complex | Array, count: int) -> complex | Array:
    """The factor that `count` derivatives bring down from a power with this exponent."""
    product: complex | Array = 1
    for lower in range(count):
        product = product * (exponent - lower)
    return product


def in_z_and_conjugate(slopes: Sequence[complex]) -> Array:
    """Write a derivative of order n as Σ cₖ (∂/∂z)ⁿ⁻ᵏ (∂/∂z̄)ᵏ, and return the cₖ.

    `slopes` holds dz/dx for each of the n real variables x by which it differentiates.
    """
    coefficients = np.ones(1, dtype=complex)
    for slope in slopes:
        coefficients = np.convolve(coefficients, [slope, np.conj(slope)])
    return coefficients


def _derivative_of_power(z: Array, exponent: complex, order: int, nearness: float) -> Array:
    """The derivative of z^exponent. `nearness` is 1/reach, or 0 if the jump need not end."""
    if not nearness or exponent in (0, 1):
        return np.asarray(falling(exponent, order) * z ** (exponent - order))
    shifted = 1 + nearness * z
    total, term_of_series = np.zeros_like(z), np.exp(exponent * (np.log(z) - np.log(shifted)))
    for term in range(_SERIES_TERMS):
        power = exponent + term
        for k in range(order + 1):  # Leibniz's rule, for w^power = z^power · shifted^−power.
            factor = comb(order, k) * falling(power, order - k) * falling(-power, k) * nearness**k
            total += factor * term_of_series / (z ** (order - k) * shifted**k)
        term_of_series = term_of_series * (nearness * power / (term + 1)) * z / shifted
    return total


class PowerSum(Computed):
    """The real part of a sum of powers, as a function of the real and the imaginary part of z."""

    @classmethod
    def of(cls, powers: Sequence[Power], reach: float, real: Expr, imaginary: Expr) -> "PowerSum":
        rows = [Tuple(*(Float(part) for number in power for part in (number.real, number.imag))) for power in powers]
        return cls(Tuple(Float(1 / reach), *rows), Tuple(0, 0), real, imaginary)

    def values(self, *arguments: Array) -> Array:
        nearness, *rows = self.args[0]
        z = np.asarray(arguments[0] + 1j * arguments[1])
        is_corner = np.abs(z) < _AT_THE_CORNER
        z = np.where(is_corner, 1, z)
        coefficients = in_z_and_conjugate([1] * self.orders[0] + [1j] * self.orders[1])
        total = np.zeros_like(z)
        for factor, a, b in np.array(rows, dtype=float).view(complex):
            for k, coefficient in enumerate(coefficients):
                of_z = _derivative_of_power(z, a, len(coefficients) - 1 - k, float(nearness))
                total += factor * coefficient * of_z * _derivative_of_power(z.conj(), b, k, float(nearness))
        return np.where(is_corner, 0, total.real)
