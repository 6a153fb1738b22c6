"""The Gram matrix and its Cholesky factor, which are most of the cost of a Gauss-Newton step.

Both go band by band. Each band is one single-threaded product, so threads can share the bands and change no bit.
"""

import torch
from torch import Tensor

from dbpinn_core.support.threads import for_each

_BAND = 192


def _like_the_trials_thread() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def lower_gram(rows: Tensor) -> Tensor:
    """rows @ rows.T on and below the diagonal, which is half the work. torch has no such product."""
    if rows.device.type != "cpu":
        return rows @ rows.T
    gram = rows.new_zeros(len(rows), len(rows))

    def fill(start: int) -> None:
        stop = start + _BAND
        torch.mm(rows[start:stop], rows[:stop].T, out=gram[start:stop, :stop])

    for_each(fill, reversed(range(0, len(rows), _BAND)), _like_the_trials_thread)
    return gram


def damped_cholesky(gram: Tensor, damping: float) -> Tensor | None:
    """L with L Lᵀ = gram + damping · I, in the lower triangle. None if that is not positive definite."""
    factor, size = gram.clone(), len(gram)
    factor.diagonal().add_(damping)
    band = _BAND if gram.device.type == "cpu" else size
    for start in range(0, size, band):
        stop = start + band
        corner, failed = torch.linalg.cholesky_ex(factor[start:stop, start:stop])
        if failed:
            return None
        factor[start:stop, start:stop] = corner
        _eliminate(factor, corner, start, stop)
    return factor


def _eliminate(factor: Tensor, corner: Tensor, start: int, stop: int) -> None:
    below = range(stop, len(factor), _BAND)

    def solve(row: int) -> None:
        band = factor[row : row + _BAND, start:stop]
        band.copy_(torch.linalg.solve_triangular(corner.T, band, upper=True, left=False))

    def update(row: int) -> None:
        end = row + _BAND
        factor[row:end, stop:end].addmm_(factor[row:end, start:stop], factor[stop:end, start:stop].T, alpha=-1)

    for_each(solve, below, _like_the_trials_thread)
    for_each(update, reversed(below), _like_the_trials_thread)
