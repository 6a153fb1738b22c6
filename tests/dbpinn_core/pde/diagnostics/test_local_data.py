"""Sources, values and references that are there on a small part of the domain only."""

import numpy as np
import pytest
from sympy import Eq, Heaviside, Integral, Max, Piecewise, coth, csch, exp, pi, sech, sin

from dbpinn_core import Problem, boundary, coordinates, field, laplacian, on
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.statement.symmetries import free_factor
from dbpinn_core.symbolic.numeric import evaluate

x, y, t = coordinates(x=(0, 1), y=(0, 1), t=(0, 1))
SQUARED_DISTANCE = (x - 0.3) ** 2 + (y - 0.3) ** 2
LOCAL = {
    "a heater": Piecewise((1, SQUARED_DISTANCE < 0.01), (0, True)),
    "a spot": exp(-SQUARED_DISTANCE / 1e-5),
    "a lid": Heaviside(y - 0.999),
    "a cap": Max(0, 1e-3 - SQUARED_DISTANCE),
}


def plate(source=0, edge=0):
    u = field("u", x, y)
    return Problem(equations=[Eq(-laplacian(u), source)], conditions={"edge": boundary().holds(Eq(u, edge))})


def rod(start, **more):
    u = field("u", x, t)
    conditions = {"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, start))}
    return Problem(equations=[Eq(u.diff(t), u.diff(x, 2))], conditions=conditions, **more)


@pytest.mark.parametrize("role", ["source", "edge"])
@pytest.mark.parametrize("name", LOCAL)
def test_local_data_fix_the_sign_of_the_solution(name, role):
    assert free_factor(plate(**{role: LOCAL[name]})) is None


@pytest.mark.parametrize("name", LOCAL)
def test_a_local_coefficient_leaves_the_sign_of_a_mode_open(name):
    u = field("u", x, y)
    conditions = {"edge": boundary().holds(Eq(u, 0)), "norm": Eq(Integral(u**2, (x, 0, 1), (y, 0, 1)), 1)}
    assert free_factor(Problem(equations=[Eq(laplacian(u), LOCAL[name] * u)], conditions=conditions)) == "sign"


@pytest.mark.parametrize(
    ("places", "times"), [([0.5], [1.0]), (np.linspace(0, 1, 50), 1.0), (0.5, np.linspace(0, 1, 50))]
)
def test_a_reference_may_be_one_point_one_time_or_one_place(places, times):
    places, times = np.broadcast_arrays(places, times)
    samples = {"x": places, "t": times, "u": np.sin(np.pi * places) * np.exp(-(np.pi**2) * times)}
    assert not find_warnings(bind(rod(sin(pi * x), reference=lambda: samples)))


@pytest.mark.parametrize(("function", "reciprocal"), [(sech, np.cosh), (csch, np.sinh), (coth, np.tanh)])
def test_a_thin_hyperbolic_front_has_its_values(function, reciprocal):
    places = np.array([[0.3], [0.4001], [0.5]])
    values = evaluate([function((x - 0.4) / 5e-4)], [x], places, limits=False)[0]
    assert values == pytest.approx(1 / reciprocal((places[:, 0] - 0.4) / 5e-4))


def test_a_thin_soliton_gets_a_warning():
    assert "narrow feature" in " ".join(find_warnings(bind(rod(sech((x - 0.4) / 5e-4)))))
