"""Indexing whose slopes are summed in a fixed order, also in compiled code.

torch's compiler turns the backward pass of indexing into atomic additions, whose bits need not repeat on a GPU. So
there it is an operation that the compiler cannot look into, and that runs as it does eagerly: by sorting.
"""

from typing import Any

import torch
from torch import Tensor


@torch.library.custom_op("dbpinn::pick", mutates_args=())
def _pick(values: Tensor, picks: Tensor) -> Tensor:
    return values.index_select(-1, picks)


@torch.library.custom_op("dbpinn::put_back", mutates_args=())
def _put_back(slopes: Tensor, picks: Tensor, size: int) -> Tensor:
    sums = slopes.new_zeros(size, *slopes.shape[:-1]).index_put_((picks,), slopes.movedim(-1, 0), accumulate=True)
    return sums.movedim(0, -1).contiguous()


def _remember(ctx: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
    values, picks = inputs
    ctx.size = values.shape[-1]
    ctx.save_for_backward(picks)


_pick.register_fake(lambda values, picks: values.new_empty(*values.shape[:-1], picks.shape[0]))
_put_back.register_fake(lambda slopes, picks, size: slopes.new_empty(*slopes.shape[:-1], size))
_pick.register_autograd(
    lambda ctx, slopes: (_put_back(slopes, *ctx.saved_tensors, ctx.size), None), setup_context=_remember
)


def picked(values: Tensor, picks: Tensor) -> Tensor:
    """values[..., picks]"""
    if not torch.compiler.is_compiling():
        return values[..., picks]
    chosen: Tensor = _pick(values, picks.flatten())
    return chosen.view(*values.shape[:-1], *picks.shape)
