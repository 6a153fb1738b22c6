"""A user's module, with the checks that it must pass and its errors by nested autograd."""

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.adapters.definition import Definition
from dbpinn_core.adapters.precision import typical_weight
from dbpinn_core.adapters.recording import Module
from dbpinn_core.derivatives.program import Program
from dbpinn_core.engines.forward import Forward
from dbpinn_core.networks.architecture import Architecture
from dbpinn_core.support.errors import InputError

_CHECKED_POINTS = 16


def _differ(outputs: Tensor, others: Tensor) -> bool:
    """Return whether two results (point, field) differ by more than rounding.

    Each field is judged by how much it varies, so that neither its offset nor a larger field hides a difference.
    """
    epsilon = torch.finfo(outputs.dtype).eps
    rounding = epsilon**0.5 * (outputs.amax(dim=0) - outputs.amin(dim=0)) + 16 * epsilon * outputs.abs().amax(dim=0)
    return bool(((outputs - others).abs() > rounding).any())


class UsersModule(Architecture):
    """Any function from (point, coordinate) to (point, field). It is an `Architecture` that ignores `theta`."""

    def __init__(self, module: Module, definition: Definition) -> None:
        if not callable(module) or isinstance(module, type):
            raise InputError(f"give a torch module, or a function of the points, and not {module!r:.60}.")
        self._module, self._definition = module, definition
        self._inside = definition.sets[0].rows[0, :, 0]
        weight = typical_weight(module, self._inside[:2])
        self.prototype = torch.empty(0, dtype=weight.dtype, device=weight.device)
        """An empty tensor in the module's precision and on its device."""
        self.identity = getattr(module, "__code__", id(module))
        """Tells modules apart. A lambda that is made anew at each step counts as one module."""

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

    @torch.enable_grad()
    def _outputs_at(self, points: Tensor) -> Tensor:
        return self.values(self.prototype, points.detach().requires_grad_()).detach()

    def _is_random(self, points: Tensor) -> bool:
        return not torch.equal(self._outputs_at(points), self._outputs_at(points))

    @torch.enable_grad()
    def _has_slopes_across_points(self, points: Tensor) -> bool:
        points = points.detach().requires_grad_()
        outputs = self.values(self.prototype, points)
        if not outputs.requires_grad:
            return False
        (slopes,) = torch.autograd.grad(outputs[0].sum(), points, materialize_grads=True, retain_graph=True)
        return bool(slopes[1:].nan_to_num().any())

    def _changes_with_other_points(self, points: Tensor) -> bool:
        """Return whether the outputs at half of the points change when the other half is replaced."""
        first, last = points.chunk(2)
        # Each half keeps its rows in an input of the same size, so that it is rounded as before.
        first_alone = self._outputs_at(first.repeat(2, 1))[: len(first)]
        last_alone = self._outputs_at(last.repeat(2, 1))[len(first) :]
        return _differ(self._outputs_at(points), torch.cat([first_alone, last_alone])) and not self._is_random(points)

    def depends_on_the_number_of_points(self) -> bool:
        """Return whether its outputs change when it is given more points, which a recording would not follow."""
        points = self.some_points(_CHECKED_POINTS)
        among_more = self._outputs_at(points.repeat(2, 1))[: len(points)]
        return _differ(self._outputs_at(points), among_more) and not self._is_random(points)

    def check_pointwise(self) -> None:
        """Raise an error if its outputs have the wrong shape, or if those at one point depend on the other points."""
        points = self.some_points(_CHECKED_POINTS)
        if self._has_slopes_across_points(points) or self._changes_with_other_points(points):
            raise InputError(
                "the module mixes points: its value at one point depends on the other rows of its input, so its "
                "derivatives would be wrong. Remove any batch norm in training mode, and any min, max, mean or "
                "attention over dimension 0. To normalise the points, use fixed numbers such as `problem.ranges`."
            )

    def by_nested_autograd(self, program: Program, unknowns: Tensor, table: Tensor) -> Tensor:
        """Return the program's outputs, (output, point), at a table of (side, column, point)."""
        return Forward(self, program, self.prototype)(self.prototype, unknowns, table)
