"""The estimate of the error, against the true one."""

import copy

import numpy as np
import pytest
from sympy import Eq, exp, sin

from dbpinn_core import Problem, coordinates, field, observed, on, unknown
from dbpinn_core.estimation.estimate import estimated_errors
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from tests.helpers import catalog_with, trained, trainer_for

SHORT = {"steps": 400, "width": 12, "depth": 2, "interior_points": 1024, "batch": 128, "estimate": True}


@pytest.mark.parametrize("name", ["rod_si", "stokes", "two_layers", "square_well", "half_line", "oscillator"])
def test_it_is_near_the_true_error_and_the_reference_has_no_say(name):
    """Stokes' v is zero. Until it is trained below a thousandth of its expected size, its estimate is 1."""
    trainer = trained(trainer_for(name, **SHORT | ({"steps": 3000} if name == "stokes" else {})))
    figures = trainer.result().metrics
    assert 1 / 3 < figures["estimated_error"] / figures.get("l2re_worst", figures["l2re"]) < 3
    if name == "oscillator":
        blind = copy.copy(Catalog().problem(name))
        blind.exact = {}
        assert estimated_errors(trainer.model, bind(blind))["estimated_error"] == pytest.approx(
            figures["estimated_error"]
        )


def test_it_sees_an_error_that_a_tiny_residual_grows_into():
    """The start is 1e-6 from that of an unstable solution, which is what training finds."""
    x, t = coordinates(x=(0, 1), t=(0, 1))
    u, smooth = field("u", x, t), sin(x + t)
    exact = smooth + exp(13 * (t - 1)) / 2
    unstable = Problem(
        equations=[Eq(u.diff(t), smooth.diff(t) + 13 * (u - smooth))],
        conditions={"start": on(t=0).holds(Eq(u, exact.subs(t, 0)))},
        exact={u: exact},
    )
    figures = trained(trainer_for(unstable, **SHORT)).result().metrics
    assert 1 / 3 < figures["estimated_error"] / figures["l2re"] < 3


def test_it_includes_what_noise_in_the_measurements_does():
    """A line through the origin is fitted to n values with the deviation σ: its slope is off by σ / √Σt²."""
    t = coordinates(t=(0, 1))
    u, slope, times = field("u", t), unknown("slope", start=1.0), np.linspace(0, 1, 400)
    readings = {"t": times, "u": np.random.default_rng(0).normal(2 * times, 0.1)}
    line = Problem(
        equations=[Eq(u.diff(t), slope)], conditions={"start": on(t=0).holds(Eq(u, 0)), "data": observed(readings)}
    )
    trainer = trainer_for(
        "line", catalog=catalog_with(problems={"line": line}), recipe="solve", width=6, depth=1, steps=200
    )
    figures = trained(trainer).result().metrics
    assert 0.5 < figures["estimated_error.slope"] / (0.1 / np.linalg.norm(times) / 2) < 3
    assert figures["noise_level.u"] == pytest.approx(0.1, rel=0.1)
