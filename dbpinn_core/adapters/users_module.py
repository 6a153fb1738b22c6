"""A user's module as it stands: its precision and device, what it must do, and its errors by nested autograd."""

from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from dbpinn_core.adapters.definition import Definition
from dbpinn_core.adapters.recording import Module, tensors_in
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.forward import Forward
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError


class _WeightFoundError(Exception):
    pass


class _UntilTheFirstWeight(TorchFunctionMode):
    """Ends a call where it first uses a parameter."""

    def __init__(self) -> None:
        super().__init__()
        self.weight = torch.empty(0, dtype=torch.float64)

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        for tensor in tensors_in((args, kwargs)):
            if tensor.is_floating_point() and (isinstance(tensor, nn.Parameter) or tensor.requires_grad):
                self.weight = tensor
                raise _WeightFoundError
        return func(*args, **kwargs or {})


def _first_weight(module: Module, points: Array) -> Tensor:
    """Return a tensor in the module's precision and on its device. A function without weights gets float64."""
    if isinstance(module, nn.Module):
        for tensor in chain(module.parameters(), module.buffers()):
            if tensor.is_floating_point():
                return tensor
    points_in_float64, search = torch.tensor(points), _UntilTheFirstWeight()
    with suppress(_WeightFoundError), search:
        module(points_in_float64)
    return search.weight


class UsersModule(Architecture):
    """Any function from (point, coordinate) to (point, field). It holds its own parameters, so `theta` is not used."""

    def __init__(self, module: Module, definition: Definition) -> None:
        if not callable(module) or isinstance(module, type):
            raise InputError(f"give a torch module, or a function of the points, and not {module!r:.60}.")
        self._module, self._definition = module, definition
        self._inside = definition.sets[0].rows[0, :, 0]
        weight = _first_weight(module, self._inside[:2])
        self.prototype = torch.empty(0, dtype=weight.dtype, device=weight.device)
        """It has the module's precision and device."""
        self.identity = getattr(module, "__code__", id(module))
        """A lambda that is made anew at each step keeps it."""

    def some_points(self, count: int) -> Tensor:
        """Return so many points of the interior, (point, coordinate)."""
        return self.prototype.new_tensor(self._inside[np.arange(count) % len(self._inside)])

    def __call__(self, points: Tensor) -> Tensor:
        return self._module(points)

    def initial(self, gain: float, rng: np.random.Generator) -> Tensor:
        return self.prototype

    def values(self, theta: Tensor, points: Tensor) -> Tensor:
        """Return the module's outputs, whose shape is checked."""
        outputs = self._module(points)
        fields = [field.name for field in self._definition.fields]
        is_real = isinstance(outputs, Tensor) and outputs.is_floating_point()
        if not is_real or outputs.shape != (len(points), len(fields)):
            found = f"{tuple(outputs.shape)} in {outputs.dtype}" if isinstance(outputs, Tensor) else type(outputs)
            raise InputError(
                f"shape mismatch: the module returned {found} for {len(points)} points. Return real numbers, with a "
                f"row for each point and a column for each of {fields}."
            )
        return outputs

    def _mixes_points(self) -> bool:
        def at(rows: Tensor) -> Tensor:
            return self.values(self.prototype, rows.detach().requires_grad_())

        points = self.some_points(16).requires_grad_()
        outputs = self.values(self.prototype, points)
        if outputs.requires_grad:
            (slopes,) = torch.autograd.grad(outputs[0].sum(), points, materialize_grads=True, retain_graph=True)
            if slopes[1:].nan_to_num().any():
                return True
        # Each half stays in its rows and is its own company, so that the rounding stays the same.
        first, last = points.chunk(2)
        apart = torch.cat([at(first.repeat(2, 1))[: len(first)], at(last.repeat(2, 1))[len(first) :]])
        is_random = not torch.equal(outputs, at(points))
        rounding = torch.finfo(outputs.dtype).eps ** 0.5 * outputs.abs().max()
        return not is_random and bool(((outputs - apart).abs() > rounding).any())

    def check_pointwise(self) -> None:
        """Raise an error if its outputs have the wrong shape, or if those at one point depend on the other points."""
        with torch.enable_grad():
            mixes_points = self._mixes_points()
        if mixes_points:
            raise InputError(
                "the module mixes points: its value at one point depends on the other rows of its input, so its "
                "derivatives would be wrong. Remove any batch norm in training mode, and any min, max, mean or "
                "attention over dimension 0. To normalise the points, use fixed numbers such as `problem.ranges`."
            )

    def by_nested_autograd(self, program: Program, unknowns: Tensor, table: Tensor) -> Tensor:
        """Return the program's outputs, (output, point), at a table of (side, column, point)."""
        return Forward(self, program, self.prototype)(self.prototype, unknowns, table)
