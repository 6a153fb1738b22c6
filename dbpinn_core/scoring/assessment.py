"""Judge a model as a fit to measurements: how near the best fit it is, and what the data say of each unknown."""

import math
from functools import cached_property
from itertools import combinations

import numpy as np
import torch
from scipy.special import ndtri, stdtrit
from sympy import Expr
from torch import Tensor

from dbpinn_core.binding.bound import BoundProblem
from dbpinn_core.discretisation.model import Model
from dbpinn_core.fitting.misfits import lacks_fit, relative_misfit
from dbpinn_core.scaling.magnitudes import rms
from dbpinn_core.scoring.directions import Breadth, prepared
from dbpinn_core.scoring.estimate import POINTS, drop_arbitrary_parts, field_sizes, left_over, relative
from dbpinn_core.scoring.linear_fit import LinearFit
from dbpinn_core.support.arrays import Array

_FINEST = 1e-5
_COARSEST = 3e-3
"""A combination of unknowns counts as having no effect below 30 times the numerical error, within these limits."""
_NO_INFORMATION = 3
"""A standard error of so many times the unknown's size says nothing."""
_FIELD_NOISE_UNIT = 5
"""A field may be a whole band from the best fit where a constant may be a fifth of a standard error from it."""
_NEAR = 0.5
_SOUND = 0.02
_EXACT = 1e-3
_BENT = 0.6
"""Misfits below this share of the best true solution's come from bending the equations."""


class Assessment:
    def __init__(self, model: Model, problem: BoundProblem, breadth: Breadth) -> None:
        self._model, self._problem = prepared(model, problem, breadth), problem
        self._fit = fit = LinearFit(self._model, problem, breadth)
        self._rows = problem.region.interior(POINTS, "sobol", np.random.default_rng(0))
        self.readings, self.model_misfits = fit.readings, fit.misfits
        self._numbers = [problem.unknowns.index(constant) for constant in problem.constants]
        self._values = np.array([model.unknowns[constant.name] for constant in problem.constants])
        self.numerical_error = max(self._relative(fit.to_a_solution[None], with_left_over=True).values())
        self._fit_constants()
        fit.weigh(self.sigma)
        self._fit_constants()

    def _relative(self, steps: Tensor, with_left_over: bool = False) -> dict[str, float]:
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

    def _values_after(self, of_constants: Array) -> Array:
        return np.array(self._fit.directions.unknowns_after(self._fit.step_with(of_constants)))[self._numbers]

    @cached_property
    def _slopes(self) -> Array:
        """Of each constant in the number that is trained for it."""
        return self._fit.directions.unknown_changes(self._fit.step_with(np.ones(len(self._numbers))))[self._numbers]

    def _fit_constants(self) -> None:
        fit, constants = self._fit, self._problem.constants
        resolution = float(np.clip(30 * self.numerical_error, _FINEST, _COARSEST))
        unbounded = fit.constants(np.zeros(len(constants), dtype=bool), resolution)
        # A constant sits at a bound if the best fit lies far beyond that, compared with its own distance from it.
        beyond = self._values + 0.1 * self._slopes * unbounded.step
        self._is_at_bound = np.array([not c.admits(v) for c, v in zip(constants, beyond, strict=True)], dtype=bool)
        self._constants = fit.constants(self._is_at_bound, resolution)
        self._fitted = self._constants.rank + fit.used_by_fields
        self.misfits = fit.misfits_with(self._constants.step)
        self.sigma = self.readings.noise(self.misfits, self._fitted)

    @property
    def has_fitted_the_noise(self) -> bool:
        of_best, of_model = (relative_misfit(self.readings, m) for m in (self.misfits, self.model_misfits))
        return of_best > _EXACT and of_model < _BENT * of_best

    @property
    def _freedom(self) -> float:
        return len(self.misfits) - self._fitted

    @cached_property
    def _errors(self) -> Array:
        """The constants' standard errors, in the trained numbers."""
        return np.asarray(self.readings.level(self.sigma) * np.sqrt(np.diag(self._constants.inverse)))

    @cached_property
    def _is_undetermined(self) -> Array:
        starts = [constant.start for constant in self._problem.written.constants]
        sizes = np.maximum(np.abs(self._values), np.abs(starts) + np.equal(starts, 0))
        return np.asarray(
            self._constants.is_undetermined | (self._errors * np.abs(self._slopes) > _NO_INFORMATION * sizes)
        )

    @cached_property
    def _noise_steps(self) -> Tensor:
        return self._fit.noise_steps()

    def band(self, expressions: list[Expr], rows: Array) -> tuple[Array, Array]:
        """Their values (expression, row), and the standard error of each."""
        steps = torch.cat([self._noise_steps, self._fit.step_with(self._constants.step)[None]])
        values, changes = self._fit.directions.changes(steps, expressions, rows, self._problem.region.coordinates)
        return values, np.sqrt(np.square(changes).sum(axis=0))

    def _noise_figures(self) -> dict[str, float]:
        readings = self.readings
        figures = {f"noise_level.{name}": float(rms(self.sigma[rows])) for name, rows in readings.by_quantity.items()}
        if not np.isnan(readings.stated).any():
            figures["chi_squared"] = float(np.square(self.misfits / self.sigma).sum())
        return figures | {"degrees_of_freedom": self._freedom, "misfit": relative_misfit(readings, self.misfits)}

    def _error_bars(self) -> dict[str, float]:
        """What is left of the way to the best fit counts in the standard error."""
        names, errors = [c.name for c in self._problem.constants], np.hypot(self._errors, self._constants.step)
        is_stated = not np.isnan(self.readings.stated).any()
        if not is_stated and self._freedom < 0.5:
            return {}
        reach = errors * (ndtri(0.975) if is_stated else stdtrit(self._freedom, 0.975))
        known = np.flatnonzero(~(self._is_undetermined | self._is_at_bound)).tolist()
        reach[self._is_undetermined | self._is_at_bound] = 0
        lows, highs = np.sort([self._values_after(-reach), self._values_after(reach)], axis=0)
        figures = {}
        for n in known:
            figures[f"standard_error.{names[n]}"] = float(errors[n] * abs(self._slopes[n]))
            figures |= {f"interval_low.{names[n]}": float(lows[n]), f"interval_high.{names[n]}": float(highs[n])}
        inverse = self._constants.inverse * np.outer(self._slopes, self._slopes)
        for a, b in combinations(known, 2):
            figures[f"correlation.{names[a]}.{names[b]}"] = float(
                inverse[a, b] / np.sqrt(inverse[a, a] * inverse[b, b])
            )
        return figures

    def figures(self) -> dict[str, float]:
        """Error bars are left out unless the model is at the best fit, and that fit is a good one."""
        step, constants = self._constants.step, self._problem.constants
        shifts = self._relative(self._fit.step_with(step)[None])
        noises = self._relative(self._noise_steps)
        totals = {name: min(1, math.hypot(shifts[name], noises[name], self.numerical_error)) for name in shifts}
        distances = [
            shifts[name] / (_FIELD_NOISE_UNIT * noises[name] + self.numerical_error + 1e-300) for name in shifts
        ]
        distances += (np.abs(step) / (self._errors + 1e-300)).tolist()
        figures = {"numerical_error": self.numerical_error, "estimated_error": max(totals.values())}
        figures |= {"change_to_fit": max(shifts.values()), "distance_to_fit": max(distances), **self._noise_figures()}
        errors = np.hypot(self._errors, step) * np.abs(self._slopes)
        for n, constant in enumerate(constants):
            is_known = not (self._is_undetermined[n] or self._is_at_bound[n])
            totals[constant.name] = relative(errors[n], abs(self._values[n])) if is_known else 1.0
            if not is_known:
                figures[f"{'at_bound' if self._is_at_bound[n] else 'undetermined'}.{constant.name}"] = 1.0
        figures |= {f"estimated_error.{name}": total for name, total in totals.items()}
        is_near = figures["distance_to_fit"] < _NEAR or figures["change_to_fit"] < _EXACT
        figures["at_fit"] = float(is_near and self.numerical_error < _SOUND)
        if figures["at_fit"]:
            figures["lack_of_fit"] = float(lacks_fit(self.readings, self.misfits, self._fitted))
            figures |= {} if figures["lack_of_fit"] else self._error_bars()
        return figures
