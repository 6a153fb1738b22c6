"""Scores that do not mislead."""

import numpy as np
import pytest
from sympy import Eq, cos, sin

from dbpinn_core import Problem, boundary, coordinates, field, laplacian, on
from dbpinn_core.estimation.alignment import aligned
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.pde.statement.symmetries import floating, free_factor
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.result import score
from tests import problems
from tests.helpers import tiny, trained, trainer_for


def test_a_large_field_does_not_hide_a_small_one():
    x = coordinates(x=(0, 1))
    large, small = field("large", x), field("small", x)
    problem = Problem(
        equations=[Eq(large.diff(x), 1), Eq(small.diff(x), cos(30 * x))],
        conditions={"start": on(x=0).holds(Eq(large, 1e6), Eq(small, 0))},
        exact={large: 1e6 + x, small: sin(30 * x) / 30},
    )
    figures = trained(tiny(problem)).result().metrics
    assert figures["l2re"] < 1e-5 and score(figures) == figures["l2re_worst"] == figures["l2re.small"] > 0.3


def test_a_pressure_is_scored_up_to_a_constant_and_a_right_answer_raises_no_alarm():
    result = trained(trainer_for("stokes", steps=1200)).result()
    assert result.remarks == ["Only its derivatives determine p, so it is scored up to a constant."]
    assert max(result.metrics[name] for name in ("l2re.u", "l2re.v", "l2re.p", "held_out")) < 5e-3
    assert (result.warnings, result.metrics["converged"]) == ([], 1)


def test_an_unsteady_pressure_may_gain_any_function_of_time():
    x, y, t = coordinates(x=(0, 1), y=(0, 1), t=(0, 1))
    u, p = field("u", x, y, t), field("p", x, y, t)
    problem = Problem(
        equations=[u.diff(t) + p.diff(x) - laplacian(u), p.diff(y)],
        conditions={"edge": boundary().holds(Eq(u, 0))},
        exact={u: 0, p: 3 + x * t},
    )
    reference = reference_samples(bind(problem), 1000)
    shifted = reference.values + [[1], [1]] * np.cos(5 * reference.points[:, 2])
    assert floating(problem) == {"p": ("t",)}
    assert np.abs(aligned(bind(problem), reference, shifted)[0]).max(axis=1) == pytest.approx([1, 0], abs=1e-12)


def test_a_mode_is_scored_with_the_sign_that_fits():
    problem = problems.drum()
    reference = reference_samples(bind(problem), 100)
    assert not aligned(bind(problem), reference, -reference.values)[0].any()
    assert [free_factor(p) for p in (problem, Catalog().problem("square_well"), problems.duct())] == [
        "sign",
        None,
        None,
    ]


def test_a_trial_that_did_not_converge_names_the_term():
    result = trained(tiny("oscillator", steps=100)).result()
    assert result.metrics["converged"] == 0 and result.warnings[0].startswith("Not converged")
    assert "the equations' residual stayed at" in result.warnings[0]
