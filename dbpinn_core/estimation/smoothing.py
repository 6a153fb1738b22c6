"""How much to smooth an unknown function, by generalised cross-validation (Craven and Wahba 1979)."""

from typing import NamedTuple

import torch
from torch import Tensor

from dbpinn_core.estimation.linear import triangle, whitened

_WEIGHTS = torch.logspace(-13, -1, 49, dtype=torch.float64, device="cpu")
_LEAST = float(_WEIGHTS[0])
_COST_OF_FREEDOM = 1.4
"""Each degree of freedom counts so many times, which guards against too little smoothing (Kim and Gu 2004)."""
_PLAUSIBLE = 4
"""The data cannot rule out a weight whose score is worse than the best by less than this, in units of χ²."""
MOST_WEIGHT_OF_PHYSICS = 1e5
"""The damping of the steps grows with this weight. Above this it would smooth more than the roughness does, unseen."""


class Smoothing(NamedTuple):
    """Weights of the roughness, against 1 for the measurements."""

    best: float
    least_plausible: float


def _fits(held: Tensor, measured: Tensor, rough: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """For each weight of the roughness, the best fit's sum of squared misfits, and the degrees of freedom that it uses.

    One factorisation serves all weights. In the eigenvectors of the roughness, the modes, the problem at the least
    weight is the identity, and more weight only shrinks each mode by a factor.
    """
    columns = held.shape[1] - 1
    upper = triangle(held, measured, _LEAST**0.5 * rough)
    of_rough = whitened(rough, upper, columns)
    stiffness, modes = torch.linalg.eigh(of_rough.T @ of_rough)
    of_measured = whitened(measured, upper, columns) @ modes

    added = weights[:, None] - _LEAST
    shrinking = 1 / (1 + added * stiffness.clamp(min=0))  # (weight, mode)
    gradients = upper[:columns, -1] @ modes + added * (rough[:, -1] @ of_rough @ modes)
    misfits = measured[:, -1] - (shrinking * gradients) @ of_measured.T
    return misfits.square().sum(dim=1), shrinking @ of_measured.square().sum(dim=0)


def choose_smoothing(held: Tensor, measured: Tensor, rough: Tensor) -> Smoothing:
    """From the stacks (see `linear`) of the physics at its weight, of the measurements, and of the roughness."""
    weights, count = _WEIGHTS.to(held), len(measured)
    squares, used_freedom = _fits(held, measured, rough, weights)
    share_left = (1 - _COST_OF_FREEDOM * used_freedom / count).clamp(min=1e-6)
    scores = count * (squares / share_left**2).log()
    plausible = weights[scores < scores.min() + _PLAUSIBLE]
    return Smoothing(float(weights[scores.argmin()]), float(plausible.min()))
