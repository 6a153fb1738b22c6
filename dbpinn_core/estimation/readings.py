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
        dimension = len(objective.problem.region.names)
        parts = []
        for points, divisors in zip(objective.sets, objective.divisors, strict=True):
            for number, (name, values, sigma) in enumerate(points.measured):
                count = len(values)
                places = np.mean(points.sides, axis=0)[:, :dimension]
                sizes = np.full(count, divisors[number])
                units = sizes * np.sqrt(count / points.shares[number])
                parts.append((np.full(count, name), places, values, sigma, sizes, units))
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    @property
    def by_quantity(self) -> dict[str, Array]:
        """Which of the measurements are of each quantity."""
        return {name: self.names == name for name in dict.fromkeys(self.names.tolist())}

    def noise(self, misfits: Array, fitted: float) -> Array:
        """Each measurement's σ: the stated one, else from the misfits of a fit with `fitted` degrees of freedom."""
        is_unstated = np.isnan(self.stated)
        if not is_unstated.any():
            return self.stated.copy()
        # A fit takes up some of the noise, so its misfits are smaller than the noise by this share.
        share_left = max(len(misfits) - fitted, 0.5) / len(misfits)
        squares = np.maximum(misfits**2, (_LEAST_NOISE * self.sizes) ** 2) / share_left

        relative_noise = np.sqrt((squares / self.sizes**2)[is_unstated].mean())
        sigma = np.where(is_unstated, relative_noise * self.sizes, self.stated)

        # A quantity with enough measurements gets a level of its own.
        groups = [rows & is_unstated for rows in self.by_quantity.values()]
        groups = [rows for rows in groups if rows.sum() >= _FEWEST_FOR_A_LEVEL]
        variances = np.array([squares[rows].mean() for rows in groups])
        counts = np.array([rows.sum() for rows in groups])
        if len(groups) > 1 and _have_one_level(variances, share_left * counts):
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
