"""Boundary layers, against their thicknesses and solutions by hand."""

import numpy as np
import pytest
from sympy import Eq, exp

from dbpinn_core import Problem, boundary, coordinates, field
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.geometry.spans import Span
from dbpinn_core.pde.scaling.layers import layered
from tests.helpers import catalog_with, settings_for, trained, trainer_for

x = coordinates(x=(1, 3))
u = field("u", x)


def rod(equation, exact=None):
    return Problem(equations=[equation], conditions={"ends": boundary().holds(Eq(u, 0))}, exact=exact and {u: exact})


@pytest.mark.parametrize(
    ("equation", "thicknesses"),
    [
        (Eq(5 * u.diff(x), u.diff(x, 2) / 1000 + 1), (2, 4e-4)),
        (Eq(-5 * u.diff(x), u.diff(x, 2) / 1000 + 1), (4e-4, 2)),
        (Eq(1e6 * u, u.diff(x, 2) + 1), (2e-3, 2e-3)),
        (Eq(-1e6 * u, u.diff(x, 2) + 1), None),
        (Eq(u.diff(x), u.diff(x, 2) + 1), None),
    ],
)
def test_a_layer_lies_downstream_or_at_both_ends_and_a_wave_is_none(equation, thicknesses):
    assert layered(bind(rod(equation))).layers.get("x") == (thicknesses and pytest.approx(thicknesses))


def test_the_map_its_inverse_and_its_slope_agree():
    span, unit = Span((1, 3), 1, 2, (1e-3, 0.1)), np.linspace(0, 1, 2001)
    assert span.to_unit(span.from_unit(unit)) == pytest.approx(unit, abs=1e-9)
    assert span.stretch(unit)[1:-1] == pytest.approx(np.gradient(span.from_unit(unit), unit)[1:-1], rel=1e-4)


def test_it_solves_a_layer_that_is_ten_thousand_times_thinner_than_the_domain():
    catalog = catalog_with(
        problems={"rod": rod(Eq(u.diff(x), u.diff(x, 2) / 5000 + 1), x - 1 - 2 * exp(5000 * (x - 3)))}
    )
    trainer = trained(trainer_for("rod", catalog=catalog, recipe="solve", stretch_layers=True, width=8, batch=256))
    metrics = trainer.result().metrics
    assert metrics["l2re"] < 1e-4
    assert metrics["estimated_error"] < 1e-4
    stored = read_model(model_bytes(trainer.model), catalog.network)
    assert stored.evaluator([u], np.array([[2.9998]]))()[0, 0] == pytest.approx(1.9998 - 2 / np.e, rel=1e-3)


def test_a_stated_thickness_crowds_the_points_at_every_face_but_the_periodic_ones():
    asked = {"recipe": "best", "layer_thickness": 0.05, "interior_points": 4096, "batch": None, "resample_every": None}
    points = trainer_for("helmholtz", **asked).stepper.objective.sets[0].sides[0]
    # Points are even in log((s + 0.05) / (1.05 - s)), where s is the share of the range.
    expected = 1 - np.log(0.95 / 0.15) / np.log(1.05 / 0.05)
    assert (np.abs(points[:, :2]) > 0.8).mean(axis=0) == pytest.approx([expected] * 2, abs=0.005)
    assert settings_for(problem="kdv", layer_thickness=0.05) == settings_for(problem="kdv")


def test_a_problem_without_layers_keeps_its_identity():
    assert settings_for(problem="helmholtz", stretch_layers=True) == settings_for(problem="helmholtz")
