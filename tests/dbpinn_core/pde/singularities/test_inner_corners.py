"""The modes of corners that point into the domain, against the exponents of the textbooks."""

import numpy as np
import pytest
from sympy import Eq, atan2, pi, sin

from dbpinn_core import Box, Polygon, Problem, boundary, coordinates, dn, field, laplacian
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.prediction import predict_columns
from dbpinn_core.symbolic.numeric import evaluate
from tests.helpers import trained, trainer_for

x, y = coordinates(x=(-1, 1), y=(-1, 1))
u = field("u", x, y)
SQUARE = Box((-1, -1), (1, 1))
L_SHAPE = SQUARE - Box((0, -1), (1, 0))
POISSON = [Eq(-laplacian(u), 1)]


def modes(equations, *held, domain=L_SHAPE):
    return bind(Problem(equations=equations, domain=domain, conditions={"rim": boundary().holds(*held)})).corner_modes


def lowest_exponents(found, count):
    return sorted({round(mode.exponent.real, 4) for mode in found})[:count]


@pytest.mark.parametrize(
    "domain", [L_SHAPE, Polygon([(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]), SQUARE - Box((0, 0), (0.3, 0.3))]
)
def test_a_right_angle_has_the_exponents_of_a_wedge_however_it_is_written(domain):
    assert lowest_exponents(modes(POISSON, Eq(u, 0), domain=domain), 2) == [0.6667, 1.3333]


@pytest.mark.slow
def test_a_clamped_plate_and_a_flow_have_the_roots_of_their_wedge_equation():
    """sin(λω) = ±λ sin ω, for ω = 3π/2. A plate's deflection has one power more than a velocity."""
    plate = modes([Eq(laplacian(laplacian(u)), 1)], Eq(u, 0), Eq(dn(u), 0))
    assert lowest_exponents(plate, 2) == [1.5445, 1.9085]
    assert lowest_exponents(bind(Catalog().problem("back_step")).corner_modes, 2) == [0.5445, 0.9085]


def test_a_convex_domain_has_none():
    assert not modes(POISSON, Eq(u, 0), domain=SQUARE)


def test_a_mode_solves_the_equation_and_has_the_derivatives_of_its_values():
    shape = modes(POISSON, Eq(u, 0), domain=SQUARE - Box((0, 0), (0.3, 0.3)))[0].shapes[u]
    points, step = np.array([[-0.4, 0.2], [0.6, -0.5], [0.7, 0.8]]), np.array([1e-6, 0])
    ahead, behind = (evaluate([shape], (x, y), points + sign * step)[0] for sign in (1, -1))
    slope, along_x, along_y = evaluate([shape.diff(x), shape.diff(x, 2), shape.diff(y, 2)], (x, y), points)
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
    assert along_x == pytest.approx(-along_y, rel=1e-9)


def test_each_right_angle_has_the_logarithmic_modes_that_a_source_excites():
    logarithmic = [mode.shapes[u] for mode in modes(POISSON, Eq(u, 0)) if mode.exponent == 2]
    assert len(logarithmic) == 2 * 6
    points = np.random.default_rng(0).uniform((-1, 0), (1, 1), (30, 2))
    found = evaluate([*logarithmic, x * y, x**2 - y**2], (x, y), points).T
    for corner, inwards in [(0, -1 + 1j), (1 + 1j, -1 - 1j), (-1 + 1j, 1 - 1j)]:
        z = (points @ [1, 1j] - corner) / inwards
        mix = np.column_stack([found, points, np.ones(30)])
        wanted = (z**2 * np.log(z)).real
        assert mix @ np.linalg.lstsq(mix, wanted)[0] == pytest.approx(wanted, abs=1e-5)


@pytest.mark.slow
def test_a_singular_solution_is_reached_and_its_model_is_stored_whole():
    angle = atan2(-x - y, y - x) + 3 * pi / 4  # From the edge on the positive x axis. It jumps outside the domain.
    exact = (x**2 + y**2) ** (1 / 3) * sin(2 * angle / 3) + x * y
    rim = {"rim": boundary().holds(Eq(u, exact))}
    problem = Problem(equations=[Eq(laplacian(u), 0)], domain=L_SHAPE, conditions=rim, exact={u: exact})
    small = {"recipe": "solve", "estimate": False, "width": 8, "depth": 2, "batch": 200, "interior_points": 512}
    small |= {"method": "fixed", "weight": 100, "test_points": 900}
    small |= {"stages": [{"optimizer": "gauss_newton", "steps": 60, "geodesic": True, "refinements": 4}]}
    plain, with_modes = (trained(trainer_for(problem, **small, corner_modes=added)) for added in (False, True))
    assert with_modes.result().metrics["l2re"] < min(1e-3, plain.result().metrics["l2re"] / 10)
    stored, near = read_model(model_bytes(with_modes.model), Catalog().network), {"x": -1e-3, "y": 1e-3}
    assert predict_columns(stored, near, (), False)["u"] == pytest.approx(
        float(exact.subs({x: -1e-3, y: 1e-3})), rel=0.02
    )
