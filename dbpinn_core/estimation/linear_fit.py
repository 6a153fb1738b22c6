"""The least-squares fit among the true solutions of the equations, to first order about a model.

The physics gets a weight so large that it holds. The fields are then eliminated, which leaves the classical problem in
the unknown constants alone, with its covariance.
"""

import numpy as np
import torch
from torch import Tensor

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.points import Points
from dbpinn_core.estimation.constants import ConstantsFit, fit_constants
from dbpinn_core.estimation.correction import NEARNESS, with_change_rows
from dbpinn_core.estimation.directions import Breadth, Directions
from dbpinn_core.estimation.linear import RowKinds, best_steps, damping_rows, triangle, whitened
from dbpinn_core.estimation.readings import Readings
from dbpinn_core.estimation.roughness import roughness_sets
from dbpinn_core.estimation.smoothing import MOST_WEIGHT_OF_PHYSICS, Smoothing, choose_smoothing
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.support.arrays import Array

_LEAST_WEIGHT = 1e3
_MOST_WEIGHT = 1e10
_BINDING = 0.01
"""The physics itself determines constants if no change of the fields takes up this share of their effect."""
_MOST_DRAWS = 32
_TINY = 1e-300


def _after(stack: Tensor, step: Tensor) -> Tensor:
    return stack[:, -1] + stack[:, :-1] @ step


def _unit_noise(count: int) -> Array:
    """(row, draw): noise whose squares sum to 1 in each row. Exact for few rows, and random signs for many."""
    if count <= _MOST_DRAWS:
        return np.eye(count)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, _MOST_DRAWS))
    return np.asarray(signs / _MOST_DRAWS**0.5)


class LinearFit:
    """`model` must be `prepared`. Its stacks have the constants as their last columns, before the rows' values."""

    def __init__(self, model: Model, problem: BoundProblem, breadth: Breadth) -> None:
        self.directions = Directions(model, problem, breadth)
        sets = [*Points(problem, model.form, model.settings, fresh=True).sets, *roughness_sets(problem)]
        objective, stack, of_change = with_change_rows(self.directions, model, problem, sets)
        constants = [self.directions.column_of(constant) for constant in problem.constants]
        others = [column for column in range(stack.shape[1] - 1) if column not in constants]
        order = torch.tensor([*others, *constants, stack.shape[1] - 1])
        self._free = len(others)
        """The number of columns that belong to the fields."""
        self._back = order[:-1].argsort()
        stack = stack[:, order]
        self._change = triangle(of_change[:, order])
        of_physics, of_measurements, of_roughness = RowKinds.of(objective, [slice(None)] * len(sets))
        self._physics = stack[of_physics]
        self._measured = stack[of_measurements]
        self._rough = stack[of_roughness]
        self._held = triangle(self._physics, damping_rows(stack))
        self.readings = Readings.of(objective)
        self.misfits = self._measured[:, -1].numpy() * self.readings.units
        """Of the model as it is."""
        nearest = best_steps(triangle(self._held, NEARNESS**0.5 * self._change), len(order) - 1)[:, 0]
        self.to_a_solution = nearest[self._back]
        """The step to the nearest true solution, whatever its misfits."""
        self.residual_left = float(_after(self._physics, nearest).norm())
        self.weigh(self.readings.noise(self.misfits, len(constants)))

    def weigh(self, sigma: Array) -> None:
        """Take these as the measurements' standard deviations, choose the smoothing, and eliminate the fields."""
        self.level = self.readings.level(sigma)
        # What is left of the physics' residual must not outweigh the noise.
        as_large_as_noise = self.level**2 / (self.residual_left**2 + _TINY)
        has_rough = len(self._rough) > 0
        most = MOST_WEIGHT_OF_PHYSICS if has_rough else _MOST_WEIGHT
        self._weight = float(np.clip(0.1 * as_large_as_noise, _LEAST_WEIGHT, most))
        # A change as large as a field itself counts like one misfit.
        self._prior = triangle(self._weight**0.5 * self._held, self.level * self._change)
        self._weighted = torch.from_numpy(self.readings.factors(sigma))[:, None] * self._measured
        self.smoothing = choose_smoothing(self._prior, self._weighted, self._rough) if has_rough else Smoothing(0, 0)
        self._upper = self._triangle(self.smoothing.best)
        self._following = best_steps(self._upper, self._free)
        self.used_by_fields = float(whitened(self._weighted, self._upper, self._free).square().sum())
        """The degrees of freedom that the fields take from the measurements."""

    def _triangle(self, smoothing: float) -> Tensor:
        return triangle(self._prior, self._weighted, smoothing**0.5 * self._rough)

    def _followed(self, stack: Tensor) -> Array:
        """(row, constant + 1): the stack once the fields follow the constants."""
        return (stack[:, : self._free] @ self._following + stack[:, self._free :]).numpy()

    def _binding_rows(self, effects: Array) -> Array:
        """What the physics says of the constants, as one condition more than the fields need does."""
        left = self._followed(self._physics)
        directions, strengths, _ = np.linalg.svd(left[:, :-1] / np.maximum(effects, _TINY), full_matrices=False)
        return np.asarray(self._weight**0.5 * directions[:, strengths > _BINDING].T @ left)

    def constants(self, is_fixed: Array, resolution: float) -> ConstantsFit:
        effects = self._physics[:, self._free : -1].norm(dim=0).numpy()
        soft = self._followed(torch.cat([self._weighted, self.smoothing.best**0.5 * self._rough]))
        stack = np.vstack([soft, self._binding_rows(effects)])
        is_idle = np.linalg.norm(stack[:, :-1], axis=0) <= 0.1 * resolution * effects
        return fit_constants(stack, is_idle, is_fixed, resolution)

    def _whole_step(self, of_constants: Array) -> Tensor:
        step = torch.from_numpy(of_constants)
        return torch.cat([_after(self._following, step), step])

    def step_with(self, of_constants: Array) -> Tensor:
        """To the best fit with this step of the constants, along each of `directions`."""
        return self._whole_step(of_constants)[self._back]

    def misfits_with(self, of_constants: Array) -> Array:
        return np.asarray(_after(self._measured, self._whole_step(of_constants)).numpy() * self.readings.units)

    def noise_steps(self) -> Tensor:
        """(draw, direction): steps whose squares sum to the variance of the fit.

        For an unknown function that is the posterior variance of Wahba (1983): the penalty on roughness counts as
        further measurements, with noise of their own. So the band holds what smoothing hides, and not only what the
        noise moves. The smoothing is the least that the data make plausible.
        """
        upper, noisy = self._upper, self._weighted
        if len(self._rough):
            smoothing = self.smoothing.least_plausible
            upper = self._triangle(smoothing)
            noisy = torch.cat([self._weighted, smoothing**0.5 * self._rough])
        columns = len(self._back)
        noise = self.level * torch.from_numpy(_unit_noise(len(noisy)))
        pulls = whitened(noisy, upper, columns).T @ noise
        steps: Tensor = torch.linalg.solve_triangular(upper[:columns, :columns], pulls, upper=True)
        return steps[self._back].T
