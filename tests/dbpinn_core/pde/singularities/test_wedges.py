"""The singular parts of steady fields whose boundary values jump, against closed forms."""

import numpy as np
import pytest
from sympy import Eq, Piecewise, pi, sin

from dbpinn_core import Disc, Polygon, Problem, boundary, coordinates, field, laplacian, on, parameter
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.symbolic.numeric import evaluate
from tests.helpers import trained, trainer_for

x, y = coordinates(x=(-1, 1), y=(-1, 1))
u = field("u", x, y)


def part(problem, *points):
    expression = bind(problem).corners[u]
    return evaluate([expression], (x, y), np.array(points, dtype=float))[0]


def test_one_hot_side_of_a_plate_that_conducts_better_one_way():
    cold = [on(y=-1).holds(Eq(u, 20)), on(x=-1).holds(Eq(u, 20)), on(x=1).holds(Eq(u, 20))]
    hot = on(y=1).holds(Eq(u, parameter("heat", 100)))
    plate = Problem(equations=[Eq(u.diff(x, 2) + 9 * u.diff(y, 2), 0)], conditions={"hot": hot, "cold": cold})
    side, between, top = part(plate, (1, 1 - 3e-5), (1 - 1e-5, 1 - 3e-5), (1 - 1e-5, 1))
    assert (between - side, top - side) == pytest.approx((40, 80), rel=1e-3)


def test_the_two_halves_of_a_disc():
    rim = boundary().holds(Eq(u, Piecewise((1, y > 0), (0, True))))
    disc = Problem(equations=[Eq(laplacian(u), 0)], conditions={"rim": rim}, domain=Disc((0, 0), 1))
    a, b = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 20))
    assert np.ptp(part(disc, *zip(a, b, strict=True)) - np.arctan2(2 * b, 1 - a**2 - b**2) / np.pi) < 1e-4


def test_none_where_the_values_join_or_the_angle_would_break_inside_the_domain():
    smooth = Problem(equations=[Eq(laplacian(u), 0)], conditions={"rim": boundary().holds(Eq(u, sin(9 * pi * x) + y))})
    notch = Problem(
        equations=[Eq(laplacian(u), 0)],
        conditions={"rim": boundary().holds(Eq(u, Piecewise(((1 - y) * (1 + y), x > 0.3), (0, True))))},
        domain=Polygon([(-1, -1), (1, -1), (1, 1), (0.3, 0.5), (-1, 1)]),
    )
    assert not bind(smooth).corners
    assert not bind(notch).corners
    assert not bind(Catalog().problem("smooth_lid")).corners
    assert not bind(Catalog().problem("cavity")).corners


def test_it_takes_a_hot_side_far_below_what_a_smooth_network_reaches():
    cold = [on(y=-1).holds(Eq(u, 0)), on(x=-1).holds(Eq(u, 0)), on(x=1).holds(Eq(u, 0))]
    plate = Problem(equations=[Eq(laplacian(u), 0)], conditions={"hot": on(y=1).holds(Eq(u, 1)), "cold": cold})
    model = trained(trainer_for(plate, recipe="fast", subtract_corners=True, steps=600, width=16)).model
    # Four such plates, turned, add up to 1.
    turned = model.evaluator([u], np.array([[0.9, 0.98], [-0.98, 0.9], [-0.9, -0.98], [0.98, -0.9]]))()[0]
    assert turned.sum() == pytest.approx(1, abs=2e-3)
