"""A problem's reference solution on its test points."""

import inspect
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from dbpinn_core.pde.binding.bound import BoundProblem
from dbpinn_core.pde.statement.extents import where_fields_live
from dbpinn_core.pde.statement.samples import Samples
from dbpinn_core.pde.statement.statement import Solver
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError
from dbpinn_core.symbolic.complex_parts import rows_by_whole
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.symbols import Unknown


def true_values(problem: BoundProblem) -> dict[Unknown, float]:
    """Of those unknowns that have one."""
    return {unknown: unknown.true for unknown in problem.unknowns if unknown.true is not None}


def _exact_samples(problem: BoundProblem, points: Array) -> Samples:
    """A solution may be singular at a node, such as a corner. Such points are left out."""
    solutions = [solution.subs(true_values(problem)) for solution in problem.exact.values()]
    values = evaluate(solutions, problem.region.coordinates, points)
    finite = np.isfinite(values).all(axis=0)
    return Samples(points[finite], tuple(field.name for field in problem.exact), values[:, finite])


def coordinates_taken(problem: BoundProblem) -> list[str]:
    """Those that the reference function asks for, as `lambda x, t: ...` does."""
    if not callable(problem.reference):
        return []
    arguments = inspect.signature(problem.reference).parameters.values()
    needed = {argument.name for argument in arguments if argument.default is argument.empty}
    return [name for name in problem.region.names if name in needed]


def reference_samples(problem: BoundProblem, test_points: int) -> Samples:
    """`test_points` sizes the grid for an exact solution or a function of the coordinates. Others bring their points.

    A field has no value (NaN) where it does not live.
    """
    if isinstance(problem.reference, Samples):
        samples = problem.reference
    elif problem.reference:
        samples = _solved(problem, problem.reference, test_points if coordinates_taken(problem) else 0)
    else:
        samples = _on_a_grid(problem, test_points)
    return where_fields_live(problem, samples)


def reference_for_a_picture(problem: BoundProblem, points: Array) -> Samples:
    """Return the reference at these points if it is a formula or a function of the coordinates, else at its own."""
    if problem.exact:
        return _exact_samples(problem, points)
    if callable(problem.reference) and coordinates_taken(problem):
        return where_fields_live(problem, _solved_at(problem, problem.reference, points))
    return reference_samples(problem, 0)


def _called(problem: BoundProblem, solver: Solver, grid: Mapping[str, Array]) -> Any:
    signature = inspect.signature(solver)
    arguments: dict[str, Any] = {name: value for name, value in problem.values.items() if name in signature.parameters}
    arguments |= {name: grid[name].copy() for name in coordinates_taken(problem)}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        known = ", ".join([*problem.region.names, *problem.values])
        raise InputError(f"the reference function cannot be called: {error}. It may name {known}.") from None
    if not grid:
        return solver(**arguments)
    try:
        with np.errstate(all="ignore"):
            return solver(**arguments)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"the reference function failed on arrays of points ({error!s:.120}). Write it with NumPy's functions, "
            "or give a formula in SymPy as `exact`."
        ) from error


def _on_the_grid(problem: BoundProblem, returned: Any, grid: Mapping[str, Array]) -> dict[str, Any]:
    """Columns by name, from a dict or from the fields' values in their order. Singular points are left out."""
    names = list(rows_by_whole([field.name for field in problem.fields], problem.complex_names))
    if not isinstance(returned, Mapping):
        if len(names) > 1:
            raise InputError(f"the reference function must return a dict of arrays by name, for any of {names}.")
        returned = {names[0]: returned}
    count = len(grid[problem.region.names[0]])
    columns = dict(grid)
    for name, values in returned.items():
        columns[name] = np.full(count, values) if np.ndim(values) == 0 else np.ravel(values)
        if len(columns[name]) != count or columns[name].dtype.kind not in "fiubc":
            raise InputError(f"the reference function must give a number for '{name}' at each of the {count} points.")
    finite = np.isfinite(list(columns.values())).all(axis=0)
    return {name: column[finite] for name, column in columns.items()}


@lru_cache(maxsize=4)
def _solved(problem: BoundProblem, solver: Solver, test_points: int) -> Samples:
    return _solved_at(problem, solver, problem.region.test_points(test_points) if test_points else None)


def _solved_at(problem: BoundProblem, solver: Solver, points: Array | None) -> Samples:
    """Return what the reference function gives at these points or, without any, at its own."""
    region = problem.region
    grid = {} if points is None else dict(zip(region.names, points.T, strict=True))
    columns = _called(problem, solver, grid)
    if grid:
        columns = _on_the_grid(problem, columns, grid)
    if not isinstance(columns, Mapping):
        raise InputError("the reference function must return a dict of arrays by name.")
    return Samples.from_columns(columns, region, problem.quantities, "the reference")


@lru_cache(maxsize=4)
def _on_a_grid(problem: BoundProblem, test_points: int) -> Samples:
    samples = _exact_samples(problem, problem.region.test_points(test_points))
    if not samples.values.any():
        raise InputError("the exact solution is zero or undefined on the test grid, so L2RE has no meaning.")
    return samples


def forget_references() -> None:
    """So that a reference function is called again, and shows which files it reads."""
    _solved.cache_clear()
