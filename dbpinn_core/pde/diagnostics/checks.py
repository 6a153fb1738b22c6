"""Numerical checks of a problem, made before any training."""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, Symbol

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.binding.reference import true_values
from dbpinn_core.pde.geometry.quadrature import quadrature
from dbpinn_core.pde.terms.kinds import unlocated_survey
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import expanded
from dbpinn_core.symbolic.splines import Tabulated
from dbpinn_core.symbolic.symbols import Normal, Unknown, fields_in

_POINTS = 64
_TOLERANCE = 1e-6
_ROUGH_TOLERANCE = 3e-2
"""Where a table is interpolated, or an integral summed."""


class _ExactSolution:
    def __init__(self, problem: BoundProblem, inside: Array) -> None:
        self._region, self._inside = problem.region, inside
        self.constants = true_values(problem)
        self._values = {key: value.subs(self.constants) for key, value in problem.exact.items()}
        for value in self._values.values():
            if value.has(Unknown):
                raise InputError(f"the exact solution {value} holds an unknown. Give that unknown its `true` value.")

    def _summands(self, residual: Expr) -> list[Expr]:
        """None if the residual holds something whose true value is not known."""
        residual = residual.subs(self.constants)
        if residual.has(Unknown) or not set(fields_in(residual)) <= set(self._values):
            return []
        return [expanded(summand.subs(self._values)) for summand in sympy.Add.make_args(expanded(residual))]

    def check(self, residual: Expr, given: Sequence[Symbol], sides: Sequence[Array], where: str) -> None:
        if not (summands := self._summands(residual)):
            return
        values = [evaluate(summands, given, side) for side in sides]
        error = np.abs(values[0].sum(axis=0) - sum(v.sum(axis=0) for v in values[1:]))
        # Sizes from the interior too, since every summand of u = 0 vanishes on its boundary.
        inside = np.hstack([self._inside, np.full((len(self._inside), len(given) - self._inside.shape[1]), np.nan)])
        typical = evaluate([*summands, *self._values.values()], given, inside)
        tolerance = _ROUGH_TOLERANCE if sympy.Tuple(*summands).has(Tabulated) else _TOLERANCE
        self._judge(error, np.concatenate([np.ravel(values), typical.ravel()]), tolerance, sides[0], where)

    def check_integral(self, residual: Expr, rows: Array, where: str) -> None:
        summed, weights, nodes = quadrature(residual, self._region, rows[:4])
        if summands := self._summands(summed):
            values = evaluate(summands, (*self._region.symbols, *weights), nodes.reshape(-1, nodes.shape[2]))
            values = values.reshape(len(summands), *nodes.shape[:2])
            error, sizes = np.abs(values.sum(axis=0).mean(axis=0)), np.abs(values).mean(axis=1).ravel()
            self._judge(error, sizes, _ROUGH_TOLERANCE, nodes[0], where)

    def _judge(self, error: Array, sizes: Array, tolerance: float, rows: Array, where: str) -> None:
        worst = int(np.argmax(error))
        if not error[worst] <= tolerance * np.abs(sizes[np.isfinite(sizes)]).max(initial=0):
            point = ", ".join(
                f"{name}={value:.4g}" for name, value in zip(self._region.names, rows[worst], strict=False)
            )
            raise InputError(
                f"the exact solution does not satisfy {where}: it is off by {error[worst]:.3g} at {point}."
            )


def _check_residual(residual: Expr, rows: Array, where: str) -> None:
    if not fields_in(residual if residual.has(sympy.Integral) else residual.doit()):
        raise InputError(f"{where}: {residual} = 0 holds no field, so the network cannot act on it.")
    if residual.has(Normal) and np.isnan(rows).any():
        raise InputError(f"{where} uses a normal, but does not lie on the boundary in space.")


def check_problem(problem: BoundProblem) -> None:
    """Refuse conditions that select no points, and an exact solution that is none."""
    region, rng = problem.region, np.random.default_rng(0)
    inside = region.interior(_POINTS, "uniform", rng)
    exact, rows = _ExactSolution(problem, inside), np.hstack([inside, np.full_like(inside, np.nan)])
    for number, residual in enumerate(problem.residuals, 1):
        _check_residual(residual, rows, f"equation {number}")
        exact.check(residual, region.symbols, [rows], f"equation {number}")
    for term, condition in problem.conditions():
        location = condition.location
        where = f"term '{term}', {location}"
        try:
            sides = location.sides(region, _POINTS, "uniform", rng)
        except InputError as error:
            raise InputError(f"term '{term}': {error}") from None
        for residual in condition.residuals:
            _check_residual(residual, sides[0], where)
            if residual.has(sympy.Integral):
                exact.check_integral(residual, sides[0], where)
            else:
                exact.check(residual, region.symbols, sides, where)
    for surveyed in unlocated_survey(problem):
        where = f"term '{surveyed.term}'"
        _check_residual(surveyed.residual, surveyed.rows, where)
        if surveyed.kind != "integral":  # The survey of an integral is only a rough stand-in for it.
            exact.check(surveyed.residual, surveyed.given, surveyed.sides, where)
    if problem.interfaces.essential:
        for surface in problem.interfaces.surfaces:
            sides = surface.sides(_POINTS, rng)
            for residual in surface.residuals:
                exact.check(residual, surface.given, sides, f"the jump conditions {surface}")
