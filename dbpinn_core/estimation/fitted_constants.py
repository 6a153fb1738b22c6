"""The unknown constants at the best fit, and how well the measurements determine each."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri, stdtrit

from dbpinn_core.discretisation.model import Model
from dbpinn_core.estimation.estimate import relative
from dbpinn_core.estimation.linear_fit import LinearFit
from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.support.arrays import Array

_NO_INFORMATION = 3
"""A standard error of so many times the unknown's size says nothing."""
_FAR_BEYOND = 10
"""A constant sits at a bound if the best fit is so many times as far away as that bound, and beyond it."""
_UPPER_QUANTILE = 0.975


class FittedConstants:
    """What is trained for a constant is a number that stands for it, such as its logarithm.

    `step` and `noise_errors` are in those numbers. All metrics are in the constants' own units.
    """

    def __init__(self, fit: LinearFit, model: Model, problem: BoundProblem, resolution: float) -> None:
        """A combination of constants whose effect is below `resolution` counts as having none."""
        self._fit, self._problem = fit, problem
        self._names = [constant.name for constant in problem.constants]
        self._places = [problem.unknowns.index(constant) for constant in problem.constants]
        self._values = np.array([model.unknowns[name] for name in self._names])
        # How much each constant changes with the number that is trained for it.
        self._slopes = fit.directions.unknown_changes(fit.step_with(np.ones(len(self._names))))[self._places]

        self._is_at_bound = self._find_those_at_a_bound(resolution)
        self._solved = fit.constants(self._is_at_bound, resolution)
        self.step = self._solved.step
        """From the model to the best fit."""
        self.misfits = fit.misfits_with(self.step)
        """Of the best fit."""
        self.used_freedom = self._solved.rank + fit.used_by_fields
        self.left_freedom = len(self.misfits) - self.used_freedom
        self.sigma = fit.readings.noise(self.misfits, self.used_freedom)
        self.noise_errors: Array = fit.readings.level(self.sigma) * np.sqrt(np.diag(self._solved.inverse))
        """The standard errors that the noise alone gives."""
        self._errors = np.hypot(self.noise_errors, self.step)  # What is left of the way to the best fit counts too.
        self._is_known = ~(self._is_at_bound | self._find_undetermined())

    def _find_those_at_a_bound(self, resolution: float) -> Array:
        unbounded = self._fit.constants(np.zeros(len(self._names), dtype=bool), resolution)
        part_way = self._values + self._slopes * unbounded.step / _FAR_BEYOND
        constants = self._problem.constants
        return np.array([not c.admits(value) for c, value in zip(constants, part_way, strict=True)], dtype=bool)

    def _find_undetermined(self) -> Array:
        starts = np.array([abs(constant.start) or 1 for constant in self._problem.written.constants])
        sizes = np.maximum(np.abs(self._values), starts)
        is_vague = self.noise_errors * np.abs(self._slopes) > _NO_INFORMATION * sizes
        return np.asarray(self._solved.is_undetermined | is_vague)

    def _values_after(self, step: Array) -> Array:
        return np.array(self._fit.directions.unknowns_after(self._fit.step_with(step)))[self._places]

    def relative_errors(self) -> dict[str, float]:
        """By name, the standard error as a share of the value. It is 1 where nothing is known."""
        errors = self._errors * np.abs(self._slopes)
        return {
            name: relative(errors[n], abs(self._values[n])) if self._is_known[n] else 1.0
            for n, name in enumerate(self._names)
        }

    def warning_flags(self) -> dict[str, float]:
        """The metric `at_bound.<name>` or `undetermined.<name>` for each constant that gets no error bar."""
        return {
            f"{'at_bound' if self._is_at_bound[n] else 'undetermined'}.{name}": 1.0
            for n, name in enumerate(self._names)
            if not self._is_known[n]
        }

    def error_bars(self) -> dict[str, float]:
        """Standard errors, 95% intervals and correlations. There are none if the misfits cannot tell the noise."""
        is_noise_stated = not np.isnan(self._fit.readings.stated).any()
        if not is_noise_stated and self.left_freedom < 0.5:
            return {}
        quantile = ndtri(_UPPER_QUANTILE) if is_noise_stated else stdtrit(self.left_freedom, _UPPER_QUANTILE)
        half_widths = np.where(self._is_known, quantile * self._errors, 0)
        lows, highs = np.sort([self._values_after(-half_widths), self._values_after(half_widths)], axis=0)
        known, names = np.flatnonzero(self._is_known).tolist(), self._names

        metrics = {}
        for n in known:
            metrics[f"standard_error.{names[n]}"] = float(self._errors[n] * abs(self._slopes[n]))
            metrics[f"interval_low.{names[n]}"] = float(lows[n])
            metrics[f"interval_high.{names[n]}"] = float(highs[n])
        covariance = self._solved.inverse * np.outer(self._slopes, self._slopes)
        for a, b in combinations(known, 2):
            correlation = covariance[a, b] / np.sqrt(covariance[a, a] * covariance[b, b])
            metrics[f"correlation.{names[a]}.{names[b]}"] = float(correlation)
        return metrics
