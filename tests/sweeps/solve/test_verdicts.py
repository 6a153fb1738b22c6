"""`solve` and `check` from end to end, on problems that could end in a false `solved`."""

import json

import numpy as np
import pytest
from sympy import Eq, cos, exp, pi, sin

import dbpinn
from dbpinn import Problem, boundary, coordinates, dn, field, on, parameter, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.scaling.growth import growth_between
from sweeps.record.outcome import Outcome
from sweeps.solve.advice import contradictions

t = coordinates(t=(0, 1))
x = coordinates(x=(0, 1))
u, w = field("u", t), field("w", x)
DECAY = {"equations": [Eq(u.diff(t), -u)], "conditions": {"start": on(t=0).holds(Eq(u, 1))}}
SEALED_PLATE = """
from sympy import Eq
from dbpinn import Problem, boundary, coordinates, dn, field, laplacian
x, y = coordinates(x=(0, 0.3), y=(0, 0.2))
T = field("T", x, y)
sealed_plate = Problem(equations=[Eq(-45 * laplacian(T), 2e4)], conditions={"walls": boundary().holds(Eq(dn(T), 0))})
"""


@pytest.mark.parametrize(
    ("metrics", "is_contradicted"),
    [
        ({"estimated_error": 3e-8, "l2re": 0.78}, True),
        ({"estimated_error": 3e-8, "l2re": 1e-7, "l2re_worst": 1e-3}, True),
        ({"estimated_error": 3e-8, "l2re": 9e-5}, False),
        ({"estimated_error": 9e-5, "l2re": 1.4e-4}, False),
        ({"estimated_error": 7e-5, "l2re": 1.3e-2, "l2re_own_solver": 8e-5}, False),
        ({"estimated_error": 3e-8}, False),
    ],
)
def test_when_a_reference_contradicts_the_estimate(metrics, is_contradicted):
    assert bool(contradictions(Outcome("finished", metrics), tolerance=1e-4)) == is_contradicted


@pytest.mark.slow
def test_a_reference_that_is_a_function_of_the_coordinates_is_scored_and_drawn(tmp_path):
    solved = dbpinn.solve(Problem(**DECAY, reference=lambda t: np.exp(-t), name="decay"), out=tmp_path)
    assert solved.verdict == "solved"
    assert solved.l2re < 1e-4
    assert (tmp_path / "solution.png").exists()


@pytest.mark.slow
def test_it_is_not_solved_against_its_reference(tmp_path):
    solved = dbpinn.solve(Problem(**DECAY, reference=lambda t: 1.002 * np.exp(-t), name="decay"), out=tmp_path)
    assert solved.verdict == "doubtful"
    (warning,) = solved.warnings
    assert "The reference contradicts the estimate" in warning


@pytest.mark.slow
def test_it_is_not_solved_if_the_points_miss_a_source(tmp_path):
    equation = Eq(-w.diff(x, 2), 1e7 * exp(-(((x - 0.413) / 1e-7) ** 2)))
    problem = Problem(equations=[equation], conditions={"ends": boundary().holds(Eq(w, x))}, name="spot")
    solved = dbpinn.solve(problem, out=tmp_path)
    assert solved.verdict == "doubtful"
    (warning,) = solved.warnings
    assert "narrow source near x=0.413" in warning


@pytest.mark.slow
def test_an_answer_that_is_open_by_a_constant_says_so(tmp_path):
    problem = Problem(equations=[Eq(w.diff(x, 2), 2)], conditions={"ends": boundary().holds(Eq(dn(w), 1))}, name="open")
    assert "up to a constant" in repr(dbpinn.solve(problem, out=tmp_path))


def reacting(rate, ends, start):
    v = field("v", x, t)
    conditions = {"ends": boundary().holds(ends(v)), "start": on(t=0).holds(Eq(v, start))}
    return Problem(equations=[Eq(v.diff(t), 5 * v.diff(x, 2) + rate * v)], conditions=conditions, name="reacting")


@pytest.mark.parametrize(("ends", "expected"), [(dn, 30), (lambda v: v, 30 - 2.5 * np.pi**2)])
def test_the_growth_of_a_disturbance_is_that_of_the_slowest_mode(ends, expected):
    problem = bind(reacting(60, ends, sin(pi * x)))
    assert growth_between(problem, lambda rows: np.zeros((1, len(rows))), 0.25, 0.75) == pytest.approx(expected)


@pytest.mark.slow
def test_it_is_not_solved_if_an_unseen_error_can_grow_large(tmp_path):
    solved = dbpinn.solve(reacting(25, dn, cos(pi * x) + 1e-10), out=tmp_path, tolerance=0.05)
    assert solved.verdict == "doubtful"
    (warning,) = solved.warnings
    assert "about 1e11 times" in warning


def test_check_warns_of_a_sealed_plate(cli, tmp_path):
    (tmp_path / "plate.py").write_text(SEALED_PLATE)
    (warning,) = json.loads(cli("check", "plate.py", "--json").out)["warnings"]
    assert "do not balance" in warning


def test_check_takes_the_parameters_that_the_problem_has_and_no_others():
    equation = Eq(u.diff(t), unknown("rate", start=1, positive=True) * u)
    problem = Problem(equations=[equation], conditions={"start": on(t=0).holds(Eq(u, parameter("first", 1)))})
    assert dbpinn.check(problem, parameters={"first": 300, "rate": 2}).scales["u"]["offset"] == 300
    with pytest.raises(dbpinn.InputError, match="Did you mean 'first'"):
        dbpinn.check(problem, parameters={"frist": 300})
    with pytest.raises(dbpinn.InputError, match="finite number"):
        dbpinn.check(problem, parameters={"first": "300"})
    with pytest.raises(dbpinn.InputError, match="bounds"):
        dbpinn.check(problem, parameters={"rate": -1})
