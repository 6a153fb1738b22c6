"""Whether misfits look like noise."""

import numpy as np
from scipy.special import chdtrc

from dbpinn_core.estimation.readings import Readings
from dbpinn_core.support.arrays import Array

_UNLIKELY = 1e-3
_NEGLIGIBLE = 1e-3
"""Misfits below this share of the measurements' spread are those of exact data, and may have any pattern."""
_SIGN_DRAWS = 20_000
_MOST_POINTS = 600
_NEIGHBOURS = 2


def _chance_of_such_runs(points: Array, misfits: Array) -> float:
    """How often misfits with random signs would agree with their neighbours as well as these do."""
    rng = np.random.default_rng(0)
    chosen = rng.permutation(len(misfits))[:_MOST_POINTS]
    points, misfits = points[chosen] / np.maximum(np.ptp(points, axis=0), 1e-300), misfits[chosen]
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), np.inf))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
    signs = rng.choice(np.array([-1, 1], dtype=np.int8), (_SIGN_DRAWS, len(misfits)))
    products = misfits[:, None] * misfits[nearest]
    by_chance = np.einsum("dpn,pn->d", signs[:, :, None] * signs[:, nearest], products)
    return float(np.mean(by_chance >= products.sum() - 1e-9 * np.abs(products).sum()))


def relative_misfit(readings: Readings, misfits: Array) -> float:
    """The root mean square of the misfits, each as a share of its quantity's spread."""
    shares = np.empty(len(misfits))
    for rows in readings.by_quantity.values():
        shares[rows] = misfits[rows] / (readings.values[rows].std() or readings.sizes[rows].mean())
    return float(np.sqrt(np.mean(shares**2)))


def lacks_fit(readings: Readings, misfits: Array, fitted: float) -> bool:
    """Whether they are too large for the stated noise or, where none is stated, come in runs of one sign."""
    is_stated = ~np.isnan(readings.stated)
    if (freedom := is_stated.sum() - fitted * is_stated.mean()) > 0:
        chi_squared = np.square(misfits / readings.stated)[is_stated].sum()
        if chdtrc(freedom, chi_squared) < _UNLIKELY:
            return True
    if relative_misfit(readings, misfits) < _NEGLIGIBLE:
        return False
    groups = [rows & ~is_stated for rows in readings.by_quantity.values()]
    chances = [_chance_of_such_runs(readings.points[g], misfits[g]) for g in groups if g.sum() > _NEIGHBOURS]
    return bool(chances) and min(chances) * len(chances) < _UNLIKELY
