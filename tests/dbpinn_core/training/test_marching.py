"""Marching in time, against closed forms."""

import numpy as np
import pytest
from sympy import DiracDelta, Eq, Heaviside, exp, pi, sin

from dbpinn import InputError, Problem, boundary, coordinates, field, on
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.scoring.prediction import predict_columns
from tests.helpers import settings_for, trained, trainer_for

NEWTON = {"optimizer": "gauss_newton", "steps": 30, "geodesic": True, "target_loss": 1e-12}
SMALL = {"method": "equal", "width": 8, "depth": 1, "interior_points": 40, "batch": None, "stages": [NEWTON]}
t = coordinates(t=(0, 24))
n = field("n", t)
LOGISTIC = 5000 / (1 + 499 * exp(-t / 2))


def ordinary(rate, exact, start=0):
    conditions = {"start": on(t=start).holds(Eq(n, exact.subs(t, start)))}
    return Problem(equations=[Eq(n.diff(t), rate)], conditions=conditions, exact={n: exact})


def windows(trainer):
    return [(own.form.window.start, own.form.window.end) for own in trainer.model.windows]


@pytest.mark.parametrize("start", [0, 24])
def test_growth_over_three_decades_forwards_and_backwards_with_its_error_estimated(start):
    problem = ordinary(n * (1 - n / 5000) / 2, LOGISTIC, start)
    trainer = trained(trainer_for(problem, **SMALL, windows="auto", window_tolerance=1e-4, estimate=True))
    figures, ends = trainer.result().metrics, windows(trainer)
    assert ends[0][0] == start and ends[-1][1] == 24 - start and figures["windows_used"] == len(ends) > 1
    assert figures["l2re"] < 1e-3 and figures["estimated_error"] == pytest.approx(figures["l2re"], rel=0.5)
    loaded = read_model(model_bytes(trainer.model), Catalog().network)
    times = np.linspace(0, 24, 50)
    assert predict_columns(loaded, {"t": times}, (), False)["n"] == pytest.approx(
        5000 / (1 + 499 * np.exp(-times / 2)), rel=5e-3
    )


def test_a_window_ends_where_a_source_switches():
    problem = ordinary(Heaviside(t - 5) - n / 10, 10 * (1 - exp(-(t - 5) / 10)) * Heaviside(t - 5))
    trainer = trained(trainer_for(problem, **SMALL, windows=2))
    assert windows(trainer) == [(0, 5), (5, 17), (17, 24)] and trainer.result().metrics["l2re"] < 1e-4


def test_early_windows_take_more_steps():
    problem = ordinary(-n / 10, exp(-t / 10))
    trainer = trained(
        trainer_for(problem, **SMALL | {"stages": [{"optimizer": "adam", "steps": 8}]}, windows=4, early_effort=5)
    )
    # The windows' middles lie at 1/8, 3/8, 5/8 and 7/8, where the factor is 4.5, 3.5, 2.5 and 1.5.
    assert [stage["steps"] for stage in trainer.result().stages] == [36, 28, 20, 12]
    assert trainer.settings.steps == trainer.stepper.step


def test_a_wave_carries_its_velocity_over_and_resumes_to_the_same_bits():
    x, time = coordinates(x=(0, 1), t=(0, 1.5))
    u = field("u", x, time)
    string = Problem(
        equations=[Eq(u.diff(time, 2), u.diff(x, 2))],
        conditions={
            "ends": boundary().holds(Eq(u, 0)),
            "shape": on(t=0).holds(Eq(u, 0)),
            "speed": on(t=0).holds(Eq(u.diff(time), pi * sin(pi * x))),
        },
        exact={u: sin(pi * x) * sin(pi * time)},
    )
    asked = SMALL | {"windows": 3, "depth": 2, "interior_points": 150, "boundary_points": 16}
    whole, first, second = (trainer_for(string, **asked) for _ in range(3))
    first.advance(until_step=45)
    second.restore(first.checkpoint())
    assert trained(second).result().metrics["l2re"] == trained(whole).result().metrics["l2re"] < 1e-2
    assert second.curves["step"] == whole.curves["step"] and whole.curves["step"][-1] == 90


def test_what_cannot_be_marched_is_refused_by_name():
    for problem, reason in (("helmholtz", "no time"), ("burgers_inverse", "unknowns and measurements")):
        with pytest.raises(InputError, match=reason):
            settings_for(problem=problem, windows=2)
    with pytest.raises(InputError, match="an impulse in time"):
        trainer_for(ordinary(DiracDelta(t - 5), Heaviside(t - 5)), windows="auto")


def test_with_keep_zero_no_window_shifts_the_field_and_the_answer_is_the_same():
    problem = ordinary(n * (1 - n / 5000) / 2, LOGISTIC)
    trainer = trained(trainer_for(problem, **SMALL, windows=8, keep_zero=True))
    scales_of_windows = [window.form.scales for window in trainer.model.windows]
    assert len(scales_of_windows) == 8
    for scales in scales_of_windows:
        assert scales.offsets["n"] == 0
    assert trainer.result().metrics["l2re"] < 1e-3
