"""What the measurements say about the unknown constants, once the fields follow them."""

from dataclasses import dataclass

import numpy as np

from dbpinn_core.support.arrays import Array

_INVOLVED = 0.05
"""An unknown with a larger share in a direction that has no effect is undetermined."""


@dataclass(frozen=True)
class ConstantsFit:
    """In the numbers that are trained."""

    step: Array
    """To the best fit."""
    inverse: Array
    """The covariance, if each row's noise were 1."""
    is_undetermined: Array
    rank: int


def fit_constants(stack: Array, is_idle: Array, is_fixed: Array, resolution: float) -> ConstantsFit:
    """Least squares on the rows (row, constant + 1). Combinations with an effect below `resolution` are left alone."""
    count, moving = len(is_idle), np.flatnonzero(~(is_idle | is_fixed))
    norms = np.linalg.norm(stack[:, moving], axis=0)
    padded = np.pad(stack[:, moving] / norms, [(0, len(moving)), (0, 0)])  # There may be fewer rows than constants.
    left, strengths, right = np.linalg.svd(padded, full_matrices=False)
    is_seen = strengths > resolution
    half = np.zeros((count, is_seen.sum()))
    half[moving] = right[is_seen].T / strengths[is_seen] / norms[:, None]
    is_undetermined = is_idle.copy()
    is_undetermined[moving] = np.linalg.norm(right[~is_seen], axis=0) > _INVOLVED
    step = -half @ (stack[:, -1] @ left[: len(stack), is_seen])
    return ConstantsFit(step, half @ half.T, is_undetermined, int(is_seen.sum()))
