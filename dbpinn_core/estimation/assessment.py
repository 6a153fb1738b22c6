"""Judge a model as a fit to measurements: how near the best fit it is, and what the data say of each unknown."""

import math
from functools import cached_property

import numpy as np
import torch
from sympy import Expr
from torch import Tensor

from dbpinn_core.discretisation.model import Model
from dbpinn_core.estimation.directions import Breadth, prepared
from dbpinn_core.estimation.estimate import POINTS, drop_arbitrary_parts, field_sizes, left_over, relative
from dbpinn_core.estimation.fitted_constants import FittedConstants
from dbpinn_core.estimation.linear_fit import LinearFit
from dbpinn_core.estimation.misfits import lacks_fit, relative_misfit
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.scaling.magnitudes import rms
from dbpinn_core.support.arrays import Array

_FINEST = 1e-5
_COARSEST = 3e-3
"""A combination of unknowns counts as having no effect below 30 times the numerical error, within these limits."""
_FIELD_NOISE_UNIT = 5
"""A field may be a whole band from the best fit where a constant may be a fifth of a standard error from it."""
_NEAR = 0.5
"""A model is at the best fit if it is fewer standard errors than this from it."""
_SOUND = 0.02
"""With a larger numerical error, a model is no solution of the equations, and so no fit."""
_NEGLIGIBLE = 1e-3
"""A relative misfit, or a relative change on the way to the best fit, that does not matter."""
_BENT = 0.6
"""Misfits below this share of the best true solution's come from bending the equations."""
_TINY = 1e-300


class Assessment:
    def __init__(self, model: Model, problem: BoundProblem, breadth: Breadth) -> None:
        self._model, self._problem = prepared(model, problem, breadth), problem
        self._fit = fit = LinearFit(self._model, problem, breadth)
        self._rows = problem.region.interior(POINTS, "sobol", np.random.default_rng(0))
        self.readings, self.model_misfits = fit.readings, fit.misfits
        self.numerical_error = max(self._sizes_of(fit.to_a_solution[None], with_left_over=True).values())
        resolution = float(np.clip(30 * self.numerical_error, _FINEST, _COARSEST))
        # The first fit tells the noise, and the second weighs the measurements by that.
        fit.weigh(FittedConstants(fit, model, problem, resolution).sigma)
        self._constants = FittedConstants(fit, model, problem, resolution)
        self.misfits, self.sigma = self._constants.misfits, self._constants.sigma
        self._to_the_best_fit = fit.step_with(self._constants.step)[None]

    @cached_property
    def _noise_steps(self) -> Tensor:
        return self._fit.noise_steps()

    def _sizes_of(self, steps: Tensor, with_left_over: bool = False) -> dict[str, float]:
        """By field or law, the root of the sum of these steps' squared changes, on the scale of L2RE."""
        problem, count = self._problem, len(self._problem.fields)
        laws = [problem.quantities[law.name] for law in problem.laws]
        values, changes = self._fit.directions.changes(
            steps, [*problem.fields, *laws], self._rows, problem.region.coordinates
        )
        drop_arbitrary_parts(problem, self._rows, values, *changes)
        squares = np.square(changes).sum(axis=0).mean(axis=1)
        if with_left_over:
            squares[:count] += left_over(self._model, problem, self._fit.residual_left)[:, 0] ** 2
        sizes = field_sizes(problem, values[:count], changes[0, :count])
        sizes |= {law.name: ([n], float(rms(values[n]))) for n, law in enumerate(problem.laws, start=count)}
        return {name: relative(math.sqrt(squares[parts].mean()), size) for name, (parts, size) in sizes.items()}

    @property
    def has_fitted_the_noise(self) -> bool:
        of_best = relative_misfit(self.readings, self.misfits)
        return of_best > _NEGLIGIBLE and relative_misfit(self.readings, self.model_misfits) < _BENT * of_best

    def band(self, expressions: list[Expr], rows: Array) -> tuple[Array, Array]:
        """Their values (expression, row), and the standard error of each."""
        steps = torch.cat([self._noise_steps, self._to_the_best_fit])
        values, changes = self._fit.directions.changes(steps, expressions, rows, self._problem.region.coordinates)
        return values, np.sqrt(np.square(changes).sum(axis=0))

    def _noise_metrics(self) -> dict[str, float]:
        readings = self.readings
        metrics = {f"noise_level.{name}": float(rms(self.sigma[rows])) for name, rows in readings.by_quantity.items()}
        if not np.isnan(readings.stated).any():
            metrics["chi_squared"] = float(np.square(self.misfits / self.sigma).sum())
        metrics["degrees_of_freedom"] = self._constants.left_freedom
        metrics["misfit"] = relative_misfit(readings, self.misfits)
        return metrics

    def _distance_to_fit(self, shifts: dict[str, float], noises: dict[str, float]) -> float:
        """In standard errors, for the field or constant that is farthest from the best fit."""
        of_fields = [shifts[f] / (_FIELD_NOISE_UNIT * noises[f] + self.numerical_error + _TINY) for f in shifts]
        of_constants = np.abs(self._constants.step) / (self._constants.noise_errors + _TINY)
        return float(max([*of_fields, *of_constants]))

    def metrics(self) -> dict[str, float]:
        """Error bars are left out unless the model is at the best fit, and that fit is a good one."""
        shifts, noises = self._sizes_of(self._to_the_best_fit), self._sizes_of(self._noise_steps)
        of_fields = {name: min(1, math.hypot(shifts[name], noises[name], self.numerical_error)) for name in shifts}
        errors = of_fields | self._constants.relative_errors()
        change, distance = max(shifts.values()), self._distance_to_fit(shifts, noises)
        is_at_fit = (distance < _NEAR or change < _NEGLIGIBLE) and self.numerical_error < _SOUND
        metrics = {
            "numerical_error": self.numerical_error,
            "estimated_error": max(of_fields.values()),
            "change_to_fit": change,
            "distance_to_fit": distance,
            **self._noise_metrics(),
            **self._constants.warning_flags(),
            **{f"estimated_error.{name}": error for name, error in errors.items()},
            "at_fit": float(is_at_fit),
        }
        if not is_at_fit:
            return metrics
        if lacks_fit(self.readings, self.misfits, self._constants.used_freedom):
            return metrics | {"lack_of_fit": 1.0}
        return metrics | {"lack_of_fit": 0.0} | self._constants.error_bars()
