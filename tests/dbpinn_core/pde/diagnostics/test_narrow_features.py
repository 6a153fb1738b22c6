"""A feature that falls between the points is found from its formula, and one that the points see raises no warning."""

import re

import numpy as np
import pytest
from sympy import Abs, Eq, Heaviside, Integral, Max, Piecewise, atan2, cos, cosh, exp, log, oo, pi, sin, sqrt, tanh

from dbpinn_core import Disc, Problem, boundary, coordinates, div, dn, field, grad, laplacian, on, tabulated
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings

x, y, z, t = coordinates(x=(0, 1), y=(0, 1), z=(0, 1), t=(0, 1))
A, B, C = 0.413, 0.637, 0.281
DISTANCE = sqrt((x - A) ** 2 + (y - B) ** 2)


def bell(distance, width):
    return exp(-((distance / width) ** 2))


def steady(source, *space, conductivity=1, sink=0, edge=None, **more):
    u = field("u", *space)
    equation = Eq(-div(conductivity * grad(u)) + sink * u, source)
    return Problem(
        equations=[equation], conditions={"edge": boundary().holds(Eq(u, x if edge is None else edge))}, **more
    )


def heated(source, *space, edge=0, start=None):
    u = field("u", *space, t)
    start = on(t=0).holds(Eq(u, sin(pi * x) if start is None else start))
    conditions = {"edge": boundary().holds(Eq(u, edge)), "start": start}
    return Problem(equations=[Eq(u.diff(t) - laplacian(u), source)], conditions=conditions)


def in_five_dimensions(w):
    space = coordinates(a=(0, 1), b=(0, 1), c=(0, 1), d=(0, 1))
    return steady(exp(-sum((c - A) ** 2 for c in (x, *space)) / w**2) / w**2, x, *space)


def on_a_line(w):
    s = coordinates(s=(-oo, oo))
    u = field("u", s)
    equation = Eq(-u.diff(s, 2) + u, exp(-(s**2)) + bell(s - A, w) / w)
    return Problem(equations=[equation], conditions={"far": boundary().holds(Eq(u, 0))})


def from_a_table(w):
    places = np.union1d(np.linspace(0, 1, 41), A + w * np.linspace(-3, 3, 25))
    return steady(tabulated("q", x, source={"x": places, "q": np.exp(-(((places - A) / w) ** 2)) / w}), x)


def under_an_integral(w):
    u = field("u", x)
    reading = Eq(Integral(u * bell(x - A, w) / w, (x, 0, 1)), 1)
    return Problem(equations=[Eq(u.diff(x), u)], conditions={"sensor": reading})


def laser_on_the_top(w):
    u = field("u", x, y)
    conditions = {"rest": boundary().where(y < 1).holds(Eq(u, 300 + 100 * x))}
    conditions["top"] = on(y=1).holds(Eq(dn(u), 100 * bell(x - A, w) / w))
    return Problem(equations=[Eq(laplacian(u), 0)], conditions=conditions)


def sigmoid(argument):
    return 1 / (1 + exp(-argument))


def box(coordinate, middle, width):
    return Heaviside(coordinate - middle + width) - Heaviside(coordinate - middle - width)


ROUND = {"domain": Disc((0.5, 0.5), 0.5)}
CIRCLING = sqrt((x - 0.5 - cos(6 * t) / 4) ** 2 + (y - 0.5 - sin(6 * t) / 4) ** 2)
CASES = {
    "a spot in a disc": ("source", lambda w: steady(bell(DISTANCE, w) / w**2, x, y, **ROUND)),
    "the only drive": ("source", lambda w: steady(1e-9 * bell(DISTANCE, w), x, y, edge=0)),
    "beside a wide one": ("source", lambda w: steady(50 * bell(x - 0.7, 0.2) + bell(DISTANCE, w) / w**2, x, y)),
    "a product": ("source", lambda w: steady(bell(x - A, w) * bell(y - B, 3 * w) * bell(z - C, w) / w**3, x, y, z)),
    "a block": ("source", lambda w: steady(box(x, A, w) * box(y, B, w) * box(z, C, w) / w**3, x, y, z)),
    "a flat top": ("source", lambda w: steady(Piecewise((1 / w**2, w > DISTANCE), (1, True)), x, y)),
    "branches": ("source", lambda w: steady(Piecewise((x, x < A), (1 / w, x < A + w), (0, True)), x)),
    "a ring": ("source", lambda w: steady(bell(DISTANCE - 0.3, w) / w, x, y)),
    "a Lorentzian": ("source", lambda w: steady(w / ((x - A) ** 2 + w**2), x)),
    "a cone": ("source", lambda w: steady(Max(0, 1 - (Abs(x - A) + Abs(y - B)) / (2 * w)) / w**2, x, y)),
    "a sech": ("source", lambda w: steady(1 / (w * cosh((x - A) / w) ** 2), x)),
    "two steps": ("source", lambda w: steady((tanh(3 * (x - A) / w) - tanh(3 * (x - A - w) / w)) / w, x)),
    "two sigmoids": ("source", lambda w: steady((sigmoid(3 * (x - A) / w) - sigmoid(3 * (x - A - w) / w)) / w, x)),
    "a resonance": ("source", lambda w: steady(w / (1 + 18 * w**2 - cos(6 * (x - A))), x)),
    "a periodic peak": ("source", lambda w: steady(exp((cos(2 * pi * (x - A)) - 1) / (20 * w**2)) / w, x)),
    "a high power": ("source", lambda w: steady(sin(pi * x) ** round(0.2 / w**2) / w, x)),
    "absorbed at a wall": ("source", lambda w: steady(exp(-x / w) / w, x, y)),
    "five dimensions": ("source", lambda w: in_five_dimensions(3 * w)),
    "an infinite line": ("source", on_a_line),
    "a table": ("source", from_a_table),
    "a moving spot": ("source", lambda w: heated(bell(x - 0.2 - t / 2, w) / w, x)),
    "a circling spot": ("source", lambda w: heated(bell(CIRCLING, w) / w**2, x, y)),
    "a flash": ("source", lambda w: heated(bell(t - C, w) * sin(pi * x) / w, x)),
    "a train of pulses": ("source", lambda w: heated(Piecewise((1 / w, Abs(sin(9 * t + 1)) < 9 * w), (0, True)), x)),
    "a barrier": ("coefficient", lambda w: steady(1, x, conductivity=1 + x - 0.999 * bell(x - A, w))),
    "a film": ("coefficient", lambda w: steady(1, x, conductivity=Piecewise((1e-5, Abs(x - A) < w), (1, True)))),
    "a steep step": ("coefficient", lambda w: steady(1, x, conductivity=2 + tanh((x - A) / w))),
    "a sink": ("coefficient", lambda w: steady(1, x, y, sink=bell(DISTANCE, w) / w**2)),
    "a flux": ("'top' has a narrow feature", laser_on_the_top),
    "a value on a rim": ("'edge'", lambda w: steady(0, x, y, edge=bell(atan2(y - 0.5, x - 0.5) - 1, 6 * w), **ROUND)),
    "a moving patch": ("'edge'", lambda w: heated(0, x, y, edge=t * y * bell(x - 0.2 - t / 2, w))),
    "a pulse at an end": ("'edge'", lambda w: heated(0, x, edge=x * bell(t - C, w))),
    "a start": ("'start'", lambda w: heated(0, x, start=sin(pi * x) * (1 + bell(x - A, w) / w))),
    "a sensor": ("integral in 'sensor'", under_an_integral),
}


def narrow_warnings(problem):
    return [warning for warning in find_warnings(bind(problem)) if "narrow" in warning]


@pytest.mark.parametrize("case", CASES)
def test_a_narrow_feature_is_the_one_warning(case):
    words, make = CASES[case]
    (warning,) = find_warnings(bind(make(2e-5)))
    assert "narrow" in warning
    assert words in warning


@pytest.mark.parametrize("case", CASES)
def test_the_same_feature_raises_none_once_the_points_see_it(case):
    assert narrow_warnings(CASES[case][1](0.08)) == []


@pytest.mark.parametrize("width", [5e-4, 8e-4, 1.2e-3, 2e-3])
def test_a_film_gets_its_interfaces_or_a_warning(width):
    problem = CASES["a film"][1](width)
    assert bind(problem).interfaces.surfaces or narrow_warnings(problem)


def test_the_warning_says_where_the_feature_is():
    (warning,) = narrow_warnings(steady(bell(DISTANCE, 1e-7), x, y))
    assert [float(value) for value in re.findall(r"[xy]=([\d.]*\d)", warning)] == [A, B]


@pytest.mark.parametrize(
    "source",
    [
        tanh((x - A) / 1e-6),
        Piecewise((1, x > 0), (0, True)),
        1 / DISTANCE,
        log(x) + 1 / (y + 1e-8),
        (1 - exp(-(DISTANCE**2))) / DISTANCE**2,
        sin(300 * x),
        1 + 1e-9 * bell(DISTANCE, 1e-4),
        bell(sqrt((x - 2) ** 2 + y**2), 1e-3),
    ],
    ids=str,
)
def test_steps_poles_waves_and_specks_are_no_narrow_features(source):
    assert narrow_warnings(steady(source, x, y)) == []
