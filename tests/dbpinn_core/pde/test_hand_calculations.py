"""Swept parameters, sensors, tables and windows, each against a hand calculation."""

import numpy as np
import pytest
from scipy.special import erfc
from sympy import Eq, exp, oo

from dbpinn_core import Problem, boundary, coordinates, field, observed, on, parameter, tabulated
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.symbolic.numeric import evaluate
from dbpinn_core.symbolic.slots import expanded
from tests.helpers import catalog_with, points_for, settings_for, tiny, trained

x, t = coordinates(x=(0, 1), t=(0, 1))
u = field("u", x, t)
HEAT = [Eq(u.diff(t), u.diff(x, 2))]


def test_corners_and_infinite_ranges_follow_the_swept_value():
    wall = parameter("wall", 0)
    quench = Problem(equations=HEAT, conditions={"a": on(x=0).holds(Eq(u, wall)), "b": on(t=0).holds(Eq(u, 0))})
    assert not bind(quench).corners
    (part,) = evaluate([bind(quench, {"wall": 3}).corners[u]], (x, t), np.array([[0.1, 0.04]]))
    assert part == pytest.approx(3 * erfc(0.25))

    r, length = coordinates(r=(0, oo)), parameter("length", 1)
    w = field("w", r)
    decay = Problem(equations=[Eq(w.diff(r), -exp(-r / length))], conditions={"a": on(r=0).holds(Eq(w, length))})
    near, far = (bind(decay, {"length": value}).region.spans[0].length for value in (1, 1000))
    assert 200 < far / near < 5000


def sensor(place, count):
    return observed({"x": np.full(count, place), "t": np.linspace(0.1, 1, count), "u": np.linspace(1, 2, count)})


def test_a_few_measurements_count_in_the_held_out_score():
    problem = Problem(equations=HEAT, conditions={"ends": boundary().holds(u), "data": sensor(0.5, 6)})
    assert trained(tiny(problem)).result().metrics["held_out.data"] > 0.05


def test_two_like_sensors_get_noise_of_their_own():
    problem = Problem(equations=HEAT, conditions={"a": sensor(0.2, 8), "b": sensor(0.7, 8)})
    settings = settings_for(catalog_with(problems={"own": problem}), problem="own", noise=0.1)
    first, second = (points.measured[0].values for points in points_for(bind(problem), settings).sets[1:])
    assert (first != second).all()


def test_a_table_is_flat_beyond_its_last_point_and_so_is_its_derivative():
    places = np.linspace(0, 0.96, 25)
    k = tabulated("k", x, source={"x": places, "k": places**2})
    values, slopes = evaluate([k, expanded(k.diff(x))], (x,), np.array([[0.5], [0.98], [0.99]]))
    assert values[1] == values[2] and slopes.tolist() == pytest.approx([1, 0, 0])


def test_named_weights_serve_windows_in_which_their_term_does_not_hold():
    ends = {"early": boundary().where(t < 0.5).holds(u), "late": boundary().where(t >= 0.5).holds(Eq(u, 1))}
    problem = Problem(equations=HEAT, conditions=ends | {"start": on(t=0).holds(u)})
    curves = trained(tiny(problem, method="fixed", weights={"early": 3, "late": 7}, windows=2)).curves
    assert (curves["weight.early"][0], curves["weight.late"][-1]) == (3, 7)
