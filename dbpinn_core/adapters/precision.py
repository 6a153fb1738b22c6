"""Find the precision and the device in which a user's module wants its points."""

from contextlib import suppress
from itertools import chain
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from dbpinn_core.adapters.recording import Module, tensors_in
from dbpinn_core.support.arrays import Array


class _FoundError(Exception):
    """Ends the call of a function, once its precision is known."""


class _WeightFinder(TorchFunctionMode):
    """Watches a function until it uses a parameter, or a tensor that torch cannot combine with the points.

    A scalar does not end the search: torch combines it with any precision, and a problem's unknowns are all in float64.
    """

    def __init__(self, points: Tensor) -> None:
        super().__init__()
        self.weight = points
        self._computed = {id(points): points}
        """What the call has computed so far, by `id`. These are no parameters, even if they require gradients."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        operands = [tensor for tensor in tensors_in((args, kwargs)) if tensor.is_floating_point()]
        for tensor in operands:
            if isinstance(tensor, nn.Parameter) or (tensor.requires_grad and id(tensor) not in self._computed):
                self.weight = tensor
                if tensor.dim() > 0:
                    raise _FoundError
        try:
            result = func(*args, **kwargs or {})
        except RuntimeError:
            for tensor in operands:
                if (tensor.dtype, tensor.device.type) != (torch.float64, "cpu"):
                    self.weight = tensor
                    raise _FoundError from None
            raise
        self._computed |= {id(tensor): tensor for tensor in tensors_in(result)}
        return result


def typical_weight(module: Module, points: Array) -> Tensor:
    """Return a tensor in the module's precision and on its device. A function without weights gets float64.

    A function does not list its weights, so it is started on `points`, in float64 on the processor, and watched.
    """
    if isinstance(module, nn.Module):
        for tensor in chain(module.parameters(), module.buffers()):
            if tensor.is_floating_point() and tensor.dim() > 0:
                return tensor
    in_float64 = torch.tensor(points, device="cpu", requires_grad=True)
    finder = _WeightFinder(in_float64)
    with suppress(_FoundError), torch.enable_grad(), finder:
        module(in_float64)
    return finder.weight
