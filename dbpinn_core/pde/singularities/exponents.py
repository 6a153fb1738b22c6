"""The exponents λ with which a solution can vanish at a corner: those for which r^λ·f(θ) solves the leading terms.

For equations that look alike in all directions (Laplace's, Stokes's, a plate's, elasticity), each field of such a
solution is a sum of four powers of z and z̄. The equations and the conditions on the two edges are linear in the
factors of those powers. An exponent is a λ at which that linear system has a solution other than zero.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sympy import Symbol

from dbpinn_core.pde.singularities.leading_terms import Leading
from dbpinn_core.support.arrays import Array
from dbpinn_core.symbolic.powers import Power, falling, in_z_and_conjugate
from dbpinn_core.symbolic.symbols import Field

_NEWTON_STEPS = 25
_STEP = 1e-6
_SINGULAR = 1e-9
"""A singular value below this share of the largest is zero."""
_SAME = 1e-3
"""Exponents that are closer than this are one."""
_NO_EXPONENT = 0.737 + 0.391j
"""A λ that is none by any chance. If the system is singular here, it is so everywhere."""


class Demand(NamedTuple):
    """Leading terms that must vanish at some points z of the unit circle."""

    terms: Leading
    points: Array


def _exponent_pairs(degree: complex | Array) -> list[tuple[complex | Array, complex | Array]]:
    """The (a, b) of the four powers zᵃ z̄ᵇ that make up a field of this degree."""
    return [(degree, 0), (0, degree), (degree - 1, 1), (1, degree - 1)]


class CornerSystem:
    """`slopes` holds dz/dx for each coordinate x, and `lags` what each field's degree is below λ."""

    def __init__(self, demands: Sequence[Demand], slopes: Mapping[Symbol, complex], lags: Mapping[Field, int]) -> None:
        self._demands, self._slopes, self._lags = demands, slopes, lags
        self._of_demands, self._of_fields = self._balancing_factors()

    def _balancing_factors(self) -> tuple[Array, Array]:
        """A factor for each demand and each field that bring all coefficients near 1, whatever the units."""
        fields, count = list(self._lags), len(self._demands)
        incidence, logarithms = [], []
        for number, demand in enumerate(self._demands):
            sizes = dict.fromkeys(fields, 0.0)
            for (field, along), coefficient in demand.terms.items():
                sizes[field] += abs(coefficient * np.prod([self._slopes[c] for c in along]))
            for field in (field for field in fields if sizes[field]):
                incidence.append(np.isin(np.arange(count + len(fields)), [number, count + fields.index(field)]))
                logarithms.append(-np.log(sizes[field]))
        factors = np.exp(np.linalg.lstsq(np.array(incidence, dtype=float), np.array(logarithms))[0])
        return factors[:count], factors[count:]

    def _matrices(self, exponents: Array) -> Array:
        """(exponent, point of a demand, power of a field)"""
        blocks = []
        for (terms, z), of_demand in zip(self._demands, self._of_demands, strict=True):
            block = np.zeros((len(self._lags), 4, len(exponents), len(z)), dtype=complex)
            for (field, along), coefficient in terms.items():
                number, order = list(self._lags).index(field), len(along)
                factors = coefficient * in_z_and_conjugate([self._slopes[c] for c in along])
                for power, (a, b) in enumerate(_exponent_pairs(exponents[:, None] - self._lags[field])):
                    for k, factor in enumerate(factors * of_demand * self._of_fields[number]):
                        of_z = falling(a, order - k) * z ** (a - order + k)
                        block[number, power] += factor * of_z * falling(b, k) * z.conj() ** (b - k)
            blocks.append(block.reshape(-1, len(exponents), len(z)))
        return np.concatenate(blocks, axis=2).transpose(1, 2, 0)

    def _null_space(self, exponent: complex) -> Array:
        _, strengths, right = np.linalg.svd(self._matrices(np.array([exponent]))[0])
        return np.asarray(right[(strengths > _SINGULAR * strengths[0]).sum() :].conj())

    def exponents(self, lowest: float, highest: float) -> list[complex]:
        """Those with a real part in this range, the lowest first. Whole numbers are smooth, and are left out."""
        if len(self._null_space(_NO_EXPONENT)):
            return []  # An edge lacks a condition.
        guesses = np.add.outer(np.arange(lowest + 0.13, highest, 0.1), [0.01j, 0.3j, 0.7j]).ravel()
        for _ in range(_NEWTON_STEPS):  # Newton's method on the least singular value, from all guesses at once.
            left, strengths, right = np.linalg.svd(self._matrices(guesses), full_matrices=False)
            change = (self._matrices(guesses + _STEP) - self._matrices(guesses - _STEP)) / (2 * _STEP)
            step = strengths[:, -1] / np.einsum("er,erc,ec->e", left[:, :, -1].conj(), change, right[:, -1].conj())
            guesses = guesses - step / np.maximum(1, 5 * np.abs(step))
        found: list[complex] = []
        for guess in guesses[np.argsort(guesses.real)]:
            exponent = complex(guess.real, abs(guess.imag) if abs(guess.imag) > _SAME else 0)
            is_new = all(abs(exponent - other) > _SAME for other in [*found, round(exponent.real)])
            if is_new and lowest < exponent.real < highest and len(self._null_space(exponent)):
                found.append(exponent)
        return found

    def solutions(self, exponent: complex) -> Iterator[dict[Field, list[Power]]]:
        """Sums of powers whose real parts span all solutions with this exponent. Some may repeat others."""
        for vector in self._null_space(exponent):
            factors = np.where(np.abs(vector) > _SINGULAR, vector, 0).reshape(-1, 4) * self._of_fields[:, None]
            for phase in (1, 1j):
                yield {
                    field: [
                        Power(complex(phase * factor), complex(a), complex(b))
                        for factor, (a, b) in zip(of_field, _exponent_pairs(exponent - lag), strict=True)
                        if factor
                    ]
                    for (field, lag), of_field in zip(self._lags.items(), factors, strict=True)
                }
