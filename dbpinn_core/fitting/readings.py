"""The rows of a loss that compare with measurements, and the noise of each."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.support.arrays import Array

_FEWEST_FOR_A_LEVEL = 5
"""A quantity with fewer measurements takes the others' noise, in proportion to its size."""
_LEAST_NOISE = 1e-12
_LEVELS_DIFFER = 0.01
"""Quantities share one level of noise unless Bartlett's test gives a probability below this."""


def _have_one_level(variances: Array, freedom: Array) -> bool:
    """Bartlett's test."""
    total, groups = freedom.sum(), len(freedom)
    statistic = total * np.log(freedom @ variances / total) - freedom @ np.log(variances)
    correction = 1 + ((1 / freedom).sum() - 1 / total) / (3 * (groups - 1))
    return bool(chdtrc(groups - 1, statistic / correction) > _LEVELS_DIFFER)


@dataclass(frozen=True)
class Readings:
    """Each array has an entry for each measurement, in the order of the loss's rows."""

    names: Array
    points: Array
    """For a total, the middle of its nodes."""
    values: Array
    stated: Array
    """The standard deviation of the noise, or NaN."""
    sizes: Array
    """What the misfit is divided by in the loss."""
    units: Array
    """A row of the loss, times this, is the misfit in the user's units."""

    @classmethod
    def of(cls, objective: Objective) -> "Readings":
        pieces, dimension = [], len(objective.problem.region.names)
        for points, divisors in zip(objective.sets, objective.divisors, strict=True):
            for number, (name, values, sigma) in enumerate(points.measured):
                sizes, places = np.full(len(values), divisors[number]), np.mean(points.sides, axis=0)[:, :dimension]
                units = sizes * np.sqrt(len(values) / points.shares[number])
                pieces.append((np.full(len(values), name), places, values, sigma, sizes, units))
        return cls(*map(np.concatenate, zip(*pieces, strict=True)))

    @property
    def by_quantity(self) -> dict[str, Array]:
        """Which of the measurements are of each quantity."""
        return {name: self.names == name for name in dict.fromkeys(self.names.tolist())}

    def noise(self, misfits: Array, fitted: float) -> Array:
        """Each measurement's σ: the stated one, else from the misfits of a fit with `fitted` degrees of freedom."""
        sigma, is_open = self.stated.copy(), np.isnan(self.stated)
        if not is_open.any():
            return sigma
        left = max(len(misfits) - fitted, 0.5) / len(misfits)
        squares = np.maximum(misfits**2, (_LEAST_NOISE * self.sizes) ** 2) / left
        sigma[is_open] = (self.sizes * np.sqrt((squares / self.sizes**2)[is_open].mean()))[is_open]
        groups = [rows & is_open for rows in self.by_quantity.values() if (rows & is_open).sum() >= _FEWEST_FOR_A_LEVEL]
        variances, counts = np.array([squares[rows].mean() for rows in groups]), np.array([g.sum() for g in groups])
        if len(groups) > 1 and _have_one_level(variances, left * counts):
            variances[:] = counts @ variances / counts.sum()
        for rows, variance in zip(groups, variances, strict=True):
            sigma[rows] = np.sqrt(variance)
        return sigma

    def level(self, sigma: Array) -> float:
        """The standard deviation that every row has once it is multiplied by its factor."""
        return float(np.exp(np.log(sigma / self.sizes).mean()) / np.sqrt(len(sigma)))

    def factors(self, sigma: Array) -> Array:
        """They weigh each row by 1/σ, and keep the rows' squares a mean of scaled misfits, as other terms are."""
        return np.asarray(self.level(sigma) * self.units / sigma)
