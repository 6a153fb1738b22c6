"""Each problem of the benchmark has a constant that can be varied, and a reference that follows it."""

import numpy as np
import pytest
import sympy

from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES

POINTS = 20


def varied(name, factor):
    problem = Catalog().problem(name)
    return bind(problem, {constant.name: factor * constant.default for constant in problem.parameters})


def values_of(expression, problem, fixed=()):
    """Evaluate at random points of the box, with the exact solution and the true constants put in."""
    coordinates = problem.region.coordinates
    expression = expression.subs({unknown: unknown.true for unknown in problem.unknowns}).subs(problem.exact).doit()
    rng = np.random.default_rng(0)
    columns = {axis.name: rng.uniform(*axis.numbers[:2], POINTS) for axis in coordinates}
    columns |= {name: np.full(POINTS, value) for name, value in dict(fixed).items()}
    return sympy.lambdify(coordinates, expression, "numpy")(*columns.values())


@pytest.mark.parametrize("name", SUITES["benchmark"])
def test_the_reference_solves_the_problem_at_another_constant(name):
    problem = varied(name, 1.07)
    for residual in problem.residuals:
        assert np.abs(values_of(residual, problem)).max() < 1e-9
    first_axis = problem.region.coordinates[0]
    low, high = ({first_axis.name: end} for end in first_axis.numbers[:2])
    for _, condition in problem.conditions():
        for residual in condition.residuals:
            values = values_of(residual, problem, condition.location.fixed or low)
            expected = values_of(residual, problem, high) if condition.location.periodic else 0
            assert np.abs(values - expected).max() < 1e-9


@pytest.mark.parametrize("name", SUITES["benchmark"])
def test_the_constant_changes_the_solution(name):
    usual, other = varied(name, 1), varied(name, 1.07)
    field = usual.fields[0]
    assert np.abs(values_of(field, usual) - values_of(field, other)).max() > 1e-3
