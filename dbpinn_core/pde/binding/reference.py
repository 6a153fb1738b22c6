"""A problem's reference solution on its test points."""

import inspect
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import Solver
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Unknown


def true_values(problem: BoundProblem) -> dict[Unknown, float]:
    """Of those unknowns that have one."""
    return {unknown: unknown.true for unknown in problem.unknowns if unknown.true is not None}


def exact_samples(problem: BoundProblem, points: Array) -> Samples:
    """A solution may be singular at a node, such as a corner. Such points are left out."""
    solutions = [solution.subs(true_values(problem)) for solution in problem.exact.values()]
    values = evaluate(solutions, problem.region.coordinates, points)
    finite = np.isfinite(values).all(axis=0)
    return Samples(points[finite], tuple(field.name for field in problem.exact), values[:, finite])


def reference_samples(problem: BoundProblem, test_points: int) -> Samples:
    """`test_points` sizes the grid for an exact solution. Any other reference brings its own points."""
    if isinstance(problem.reference, Samples):
        return problem.reference
    return _solved(problem, problem.reference) if problem.reference else _on_a_grid(problem, test_points)


@lru_cache(maxsize=4)
def _solved(problem: BoundProblem, solver: Solver) -> Samples:
    wanted = inspect.signature(solver).parameters
    columns = solver(**{name: value for name, value in problem.values.items() if name in wanted})
    if not isinstance(columns, Mapping):
        raise InputError("the reference function must return a dict of arrays by name.")
    return Samples.from_columns(columns, problem.region, problem.quantities, "the reference")


@lru_cache(maxsize=4)
def _on_a_grid(problem: BoundProblem, test_points: int) -> Samples:
    samples = exact_samples(problem, problem.region.test_points(test_points))
    if not samples.values.any():
        raise InputError("the exact solution is zero or undefined on the test grid, so L2RE has no meaning.")
    return samples
