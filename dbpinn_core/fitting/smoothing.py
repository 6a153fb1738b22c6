"""How much to smooth an unknown function, by generalised cross-validation (Craven and Wahba 1979)."""

from typing import NamedTuple

import torch
from torch import Tensor

from dbpinn_core.fitting.linear import triangle, whitened

_WEIGHTS = torch.logspace(-13, -1, 49, dtype=torch.float64)
_LEAST = float(_WEIGHTS[0])
_COST_OF_FREEDOM = 1.4
"""Each degree of freedom counts so many times, which guards against too little smoothing (Kim and Gu 2004)."""
_PLAUSIBLE = 4
"""The data cannot rule out a weight whose score is worse than the best by less than this, in units of χ²."""


class Smoothing(NamedTuple):
    """Weights of the roughness, against 1 for the measurements."""

    best: float
    least_plausible: float


def choose_smoothing(held: Tensor, measured: Tensor, rough: Tensor) -> Smoothing:
    """From the stacks of the physics at its weight, of the measurements, and of the roughness."""
    columns, count = held.shape[1] - 1, len(measured)
    upper = triangle(held, measured, _LEAST**0.5 * rough)
    of_rough = whitened(rough, upper, columns)
    stiffness, modes = torch.linalg.eigh(of_rough.T @ of_rough)
    of_measured = whitened(measured, upper, columns) @ modes
    weights = _WEIGHTS.to(held)[:, None]
    kept = 1 / (1 + (weights - _LEAST) * stiffness.clamp(min=0))
    steps = -kept * (upper[:columns, -1] @ modes + (weights - _LEAST) * (rough[:, -1] @ of_rough @ modes))
    squares = (measured[:, -1] + steps @ of_measured.T).square().sum(dim=1)
    left = (1 - _COST_OF_FREEDOM * (kept @ of_measured.square().sum(dim=0)) / count).clamp(min=1e-6)
    scores = count * (squares / left**2).log()
    plausible = weights[scores < scores.min() + _PLAUSIBLE]
    return Smoothing(float(weights[scores.argmin()]), float(plausible.min()))
