"""The Gram matrix, which is most of the cost of a Gauss-Newton step."""

import torch
from torch import Tensor

_BAND = 192


def lower_gram(rows: Tensor) -> Tensor:
    """rows @ rows.T on and below the diagonal: band by band, that is half the work. torch has no such product."""
    gram = rows.new_zeros(len(rows), len(rows))
    for start in range(0, len(rows), _BAND):
        stop = start + _BAND
        torch.mm(rows[start:stop], rows[:stop].T, out=gram[start:stop, :stop])
    return gram
