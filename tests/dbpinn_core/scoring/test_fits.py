"""Fits to noisy measurements, against the classical least-squares fit of the closed form."""

import numpy as np
import pytest
from scipy.optimize import curve_fit
from sympy import Eq, Integral

from dbpinn import InputError, Problem, coordinates, field, observed, on, unknown
from dbpinn_core.scoring.pictures.fit import draw_fit
from dbpinn_core.scoring.pictures.trial import read_fields
from dbpinn_core.scoring.review import FITTED_THE_NOISE
from sweeps.record.columns import outcome_from_columns
from sweeps.solve.advice import faults_of_the_fit
from sweeps.solve.standing import meets
from tests.helpers import trained, trainer_for

t = coordinates(t=(0, 50))
T, TIMES = field("T", t), np.linspace(2, 50, 20)
NOISE = np.random.default_rng(0).normal(size=20)
FIT = {"optimizer": "fit", "steps": 200, "geodesic": True, "refinements": 4, "last_weight": 1e8}
SMALL = {"recipe": "solve", "method": "equal", "width": 8, "depth": 2, "interior_points": 2048, "batch": 96}


def cooling(times, k, room):
    return room + (360 - room) * np.exp(-k * times)


def problem_of(rate, room, measured):
    conditions = {"start": on(t=0).holds(Eq(T, 360)), "readings": measured}
    return Problem(equations=[Eq(T.diff(t), -rate * (T - room))], conditions=conditions)


def fitted(problem):
    trainer = trained(trainer_for(problem, **SMALL, stages=[FIT]))
    return trainer, {"status": "finished", **trainer.result().metrics}


def assert_is_the_classical_fit(row, values, covariance):
    errors = np.sqrt(np.diag(covariance))
    assert meets(outcome_from_columns(row), 1e-4) and not faults_of_the_fit(outcome_from_columns(row))
    assert (np.abs([row["identified.k"], row["identified.room"]] - values) < 0.02 * errors).all()
    assert [row["standard_error.k"], row["standard_error.room"]] == pytest.approx(errors, rel=0.02)
    assert row["correlation.k.room"] == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.01)


K, ROOM = unknown("k", start=5, positive=True), unknown("room", start=280)
READINGS = {"t": TIMES, "T": cooling(TIMES, 0.05, 295) + 0.5 * NOISE}


@pytest.mark.parametrize("sigma", [None, "spread"])
def test_the_fit_is_the_classical_one_from_a_guess_that_is_a_hundred_times_off(sigma):
    spread = np.linspace(0.3, 0.8, 20)
    trainer, row = fitted(problem_of(K, ROOM, observed(READINGS | ({"spread": spread} if sigma else {}), sigma=sigma)))
    weights = {"sigma": spread, "absolute_sigma": True} if sigma else {}
    assert_is_the_classical_fit(row, *curve_fit(cooling, TIMES, READINGS["T"], [0.05, 295], **weights))
    assert row["interval_low.room"] < 295 < row["interval_high.room"] and ("chi_squared" in row) == bool(sigma)
    assert draw_fit(read_fields(trainer.snapshot())).axes[0].get_title() == "T: measured, fitted, and 95% band"


@pytest.mark.slow
def test_totals_can_be_measurements():
    def totals(starts, k, room):
        return 5 * room + (cooling(starts, k, room) - cooling(starts + 5, k, room)) / k

    starts = np.arange(0, 50, 5.0)
    values = totals(starts, 0.05, 295) + NOISE[:10]
    measured = observed([Eq(Integral(T, (t, a, a + 5)), v) for a, v in zip(starts, values, strict=True)])
    assert_is_the_classical_fit(
        fitted(problem_of(K, ROOM, measured))[1], *curve_fit(totals, starts, values, [0.05, 295])
    )


def test_unknowns_that_act_only_together_are_named_and_get_no_error_bar():
    _, row = fitted(problem_of(unknown("a", start=0.1) + unknown("b", start=0.02) ** 2, ROOM, observed(READINGS)))
    assert "do not determine a and b" in faults_of_the_fit(outcome_from_columns(row))[0]
    assert [name for name in row if name.startswith("standard_error.")] == ["standard_error.room"]


@pytest.mark.parametrize(
    ("rate", "room", "fault"),
    [(K, 310, "does not fit"), (unknown("k", start=0.01, bounds=(0, 0.045)), ROOM, "k sits at a bound")],
)
def test_a_wrong_model_and_a_bound_are_told(rate, room, fault):
    _, row = fitted(problem_of(rate, room, observed(READINGS)))
    assert (
        any(fault in sentence for sentence in faults_of_the_fit(outcome_from_columns(row)))
        and "standard_error.k" not in row
    )


def test_an_unknown_function_is_smoothed_and_its_estimate_holds():
    heating = field("q", t)
    values = 360 + 200 * (1 - np.cos(TIMES / 20)) + 0.5 * NOISE
    conditions = {"start": on(t=0).holds(Eq(T, 360)), "readings": observed({"t": TIMES, "T": values})}
    trainer, row = fitted(Problem(equations=[Eq(T.diff(t), heating)], conditions=conditions))
    found, true = trainer.model.evaluator([heating], TIMES[:, None])()[0], 10 * np.sin(TIMES / 20)
    error = np.linalg.norm(found - true) / np.linalg.norm(true)
    assert error < 0.05 and row["estimated_error.q"] > error / 3


def test_the_plain_loss_warns_when_it_has_fitted_the_noise_and_gives_no_error_bar():
    problem = problem_of(unknown("k", start=0.04), ROOM, observed(READINGS))
    weights = {"method": "fixed", "weight": 1e8, "width": 16, "activation": "sin", "gain": 5}
    weights |= {"interior_points": 96, "batch": None}
    result = trained(
        trainer_for(problem, **SMALL | weights, stages=[{"optimizer": "gauss_newton", "steps": 120}])
    ).result()
    assert FITTED_THE_NOISE in result.warnings and not any(name.startswith("standard_error") for name in result.metrics)


@pytest.mark.parametrize("sigma", [0, -1, "no_such_column"])
def test_a_bad_sigma_is_refused(sigma):
    with pytest.raises(InputError, match="sigma"):
        problem_of(K, ROOM, observed(READINGS, sigma=sigma))
