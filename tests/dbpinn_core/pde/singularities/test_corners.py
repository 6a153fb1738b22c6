"""The singular parts that are derived for a diffusion, against the half space's closed forms."""

import numpy as np
import pytest
from scipy.special import erf, erfc
from sympy import Abs, Eq, Max, Piecewise, pi, sin

from dbpinn_core import Problem, boundary, coordinates, dn, field, on, periodic
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.symbolic.numeric import evaluate
from tests.helpers import settings_for, trained, trainer_for

x, y, t = coordinates(x=(0, 2), y=(0, 1), t=(0, 50))
u, v = field("u", x, t), field("v", x, y, t)


def rod(start, left, right):
    conditions = {"start": on(t=0).holds(Eq(u, start)), "ends": [on(x=0).holds(left), on(x=2).holds(right)]}
    return Problem(equations=[Eq(4 * u.diff(t), u.diff(x, 2) / 100)], conditions=conditions)


def part(problem, *points):
    return evaluate(list(bind(problem).corners.values()), problem.region.coordinates, np.column_stack(points))[0]


def test_a_jump_in_the_value_and_one_in_the_flux():
    places, times = np.array([0.01, 0.1, 1.9, 2]), np.array([0.5, 2, 3, 1])
    width = 2 * np.sqrt(times / 400)
    z = (2 - places) / width
    expected = 80 * erfc(places / width) + 7 * width * (np.exp(-(z**2)) / np.sqrt(np.pi) - z * erfc(z))
    assert part(rod(20, Eq(u, 100), Eq(3 * dn(u), 21)), places, times) == pytest.approx(expected)


def test_where_two_faces_meet_it_is_their_product():
    plate = Problem(
        equations=[Eq(v.diff(t), (v.diff(x, 2) + v.diff(y, 2)) / 400)],
        conditions={"start": on(t=0).holds(Eq(v, 1)), "edge": boundary().holds(Eq(v, 0))},
    )
    assert 1 + part(plate, [0.03], [0.05], [1.0]) == pytest.approx(erf(0.3) * erf(0.5))


def test_a_start_that_agrees_has_none_and_keeps_its_identity():
    assert not bind(rod(sin(pi * x), Eq(u, 0), Eq(u, 0))).corners
    assert settings_for(problem="wave", subtract_corners=True) == settings_for(problem="wave")


def test_it_takes_a_quenched_slab_far_below_what_a_smooth_network_reaches():
    assert trained(trainer_for("quench", subtract_corners=True, steps=600, width=16)).result().metrics["l2re"] < 1e-3


def test_a_start_that_does_not_join_up_on_a_ring():
    """Against the Fourier series of x + x², whose value and slope both jump. The rest is smooth, and hardly moves."""
    ring = Problem(
        equations=[Eq(u.diff(t), u.diff(x, 2) / 10_000)],
        conditions={"start": on(t=0).holds(Eq(u, x + x**2)), "ring": periodic(x, u, u.diff(x))},
    )
    places, k = np.linspace(1e-4, 2 - 1e-4, 400), np.pi * np.arange(1, 2000)[:, None]
    series = 7 / 3 + ((4 / k**2 * np.cos(k * places) - 6 / k * np.sin(k * places)) * np.exp(-(k**2) / 10_000)).sum(0)
    at_start = places + places**2 - part(ring, places, 0 * places)
    assert series - part(ring, places, 0 * places + 1) == pytest.approx(at_start, abs=2e-3)
    assert np.subtract(*part(ring, [0, 2], [30, 30])) == pytest.approx(0, abs=1e-12)


def test_a_step_and_a_kink_within_the_start_spread_and_drift():
    """Against the convolution with the heat kernel, on a rod whose ends agree with its start."""
    start = Piecewise((3, x < 0.7), (1, True)) + 2 * Abs(x - 1.2)
    flow = Problem(
        equations=[Eq(u.diff(t) + u.diff(x) / 50, u.diff(x, 2) / 400)],
        conditions={"start": on(t=0).holds(Eq(u, start)), "ends": boundary().holds(Eq(u, start))},
    )
    places, sources = np.linspace(0.5, 1.5, 9), np.arange(-1, 3, 1e-5) + 5e-6
    kernel = np.exp(-((places[:, None] - 2 / 50 - sources) ** 2) / (8 / 400))
    expected = kernel @ (np.where(sources < 0.7, 3, 1) + 2 * abs(sources - 1.2)) / kernel.sum(axis=1)
    assert 2 + part(flow, places, 0 * places + 2) == pytest.approx(expected, abs=1e-7)


def test_a_kink_at_the_last_time_of_a_diffusion_that_runs_backwards():
    payoff = Problem(
        equations=[Eq(u.diff(t) + x**2 * u.diff(x, 2) / 400, 0)],
        conditions={"end": on(t=50).holds(Eq(u, Max(x - 1, 0))), "ends": boundary().holds(Eq(u, Max(x - 1, 0)))},
    )
    assert part(payoff, [1, 0.5], [46, 50]) == pytest.approx([0.1 / np.sqrt(np.pi), 0.25])


@pytest.mark.parametrize(
    ("start", "sides"),
    [(Piecewise((1, (x < 1) & (y < 0.5)), (0, True)), on(y=0).holds(Eq(v, 0))), (1 + y, periodic(y, v, v.diff(y)))],
)
def test_a_part_that_would_jump_along_its_face_is_left_out(start, sides):
    """It would go on jumping after the start, and the network would solve another problem."""
    conditions = {"start": on(t=0).holds(Eq(v, start)), "left": on(x=0).holds(Eq(v, 0)), "sides": sides}
    plate = Problem(equations=[Eq(v.diff(t), (v.diff(x, 2) + v.diff(y, 2)) / 400)], conditions=conditions)
    whole = bind(plate).corners.get(v, 0 * x)
    pairs = np.array([[[0.05, own, 5] for own in pair] for pair in ((0.5 - 1e-9, 0.5 + 1e-9), (0, 1))])
    inside, around = (np.ptp(evaluate([whole], (x, y, t), own)[0]) for own in pairs)
    assert inside < 1e-6
    assert around < 1e-6
