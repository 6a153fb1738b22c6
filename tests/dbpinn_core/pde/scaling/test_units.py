"""A problem in other units is the same problem."""

import numpy as np
import pytest
import torch
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sympy import Eq, Heaviside, exp, oo, pi, sin

from dbpinn import InputError, Problem, boundary, coordinates, div, dn, field, grad, observed, on, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.scaling.finding import find_scales
from dbpinn_core.scoring.prediction import predict_columns
from tests.helpers import tiny, trained, trainer_for

FACTORS = st.floats(-12, 12).map(lambda exponent: 10**exponent)


class Units:
    """Each dimensionless variable is (the user's − offset) / factor."""

    def __init__(self, length=1.0, time=1.0, first=1.0, second=1.0, equation=1.0, kelvin=0.0, epoch=0.0):
        self.length, self.time, self.first, self.second, self.equation = length, time, first, second, equation
        self.kelvin, self.epoch = kelvin * first, epoch * time


def reacting_rod(k):
    """Nonlinear, with a Robin end, a switched source, a layer, measurements and an unknown."""
    x, t = coordinates(x=(0, k.length), t=(k.epoch, k.epoch + k.time))
    own = field("u", x, t)
    u, s, tau, rate = (own - k.kelvin) / k.first, x / k.length, (t - k.epoch) / k.time, unknown("rate", 2 * k.second)
    conduction = k.length**2 * div((1 + Heaviside(s - 0.4)) * grad(u))
    data = {
        "x": k.length * np.array([0.3, 0.8]),
        "t": k.epoch + k.time * np.array([0.5, 0.25]),
        "u": k.kelvin + k.first * np.array([0.4, 1.2]),
    }
    return Problem(
        equations=[k.equation * (k.time * u.diff(t) - conduction + rate / k.second * u**3 - 3 * exp(-tau))],
        conditions={
            "ends": [on(x=0).holds(Eq(u, 0)), on(x=k.length).holds(k.equation * (k.length * dn(u) + 2 * u))],
            "start": on(t=k.epoch).holds(Eq(u, sin(pi * s))),
            "data": observed(data),
        },
    )


def coupled_plate(k):
    """Two fields of which one has no prescribed value, on a box whose sides have different units."""
    x, y = coordinates(x=(0, k.length), y=(k.epoch, k.epoch + k.time))
    u, v = (field("u", x, y) - k.kelvin) / k.first, field("v", x, y) / k.second

    def laplace(f):
        return k.length**2 * f.diff(x, 2) + k.time**2 * f.diff(y, 2)

    return Problem(
        equations=[k.equation * (laplace(u) - u * v), (laplace(v) - 5 * u) / k.equation],
        conditions={"edge": boundary().holds(Eq(u, 1 + x / k.length), Eq(v, 0))},
    )


def half_line(k):
    x = coordinates(x=(0, oo))
    u = field("u", x) / k.first
    return Problem(
        equations=[k.equation * (k.length**2 * u.diff(x, 2) + 2 * k.length * u * u.diff(x))],
        conditions={"axis": on(x=0).holds(Eq(u, 0)), "far": on(x=oo).holds(Eq(u, 1))},
    )


def start_of(make, units, precision):
    trainer = tiny(make(units), precision=precision, batch=None)
    probe = trainer.stepper.probe()
    return trainer, torch.cat(
        [*(errors.ravel() for errors in probe.errors), probe.gradient(trainer.stepper.method.weights)]
    )


@pytest.mark.parametrize("make", [reacting_rod, coupled_plate, half_line])
def test_the_scaled_problems_agree_and_predictions_convert_back(make):
    plain = {precision: start_of(make, Units(), precision) for precision in ("float64", "float32")}

    @settings(max_examples=8, phases=[Phase.generate])
    @given(
        st.tuples(*[FACTORS] * 5),
        st.sampled_from([0, 273.15]),
        st.sampled_from([0, 1.7e9 / 60]),
        st.sampled_from(list(plain)),
    )
    def check(factors, kelvin, epoch, precision):
        k = Units(*factors, kelvin, epoch)
        (trainer, found), (reference, expected) = start_of(make, k, precision), plain[precision]
        # A time near 1.7e9 s that spans 60 s is known to 4e-9 of its range, and two derivatives magnify that.
        tolerance = 2e-5 if precision == "float32" else 1e-6 if epoch else 1e-9
        assert (found - expected).norm() < tolerance * expected.norm()
        names = trainer.model.form.region.names
        there = dict(zip(names, [0.7 * k.length, k.epoch + 0.5 * k.time], strict=False))
        ours = predict_columns(trainer.model, there, ["u_x"], False)
        true = predict_columns(reference.model, dict(zip(names, [0.7, 0.5], strict=False)), ["u_x"], False)
        assert (ours["u"] - k.kelvin * (make is not half_line)) / k.first == pytest.approx(
            true["u"], abs=10 * tolerance
        )
        assert ours["u_x"] * k.length / k.first == pytest.approx(true["u_x"], abs=10 * tolerance)

    check()


def rod(**more):
    x, t = coordinates(x=(0, 0.5), t=(0, 600))
    u = field("T", x, t)
    conditions = {"ends": boundary().holds(Eq(u, 300)), "start": on(t=0).holds(Eq(u, 300 + 80 * sin(2 * pi * x)))}
    more = {key: value(u, x) for key, value in more.items()}
    return Problem(equations=[Eq(u.diff(t), 1e-4 * u.diff(x, 2))], conditions=conditions, **more)


def test_scales_by_hand_and_that_the_reference_has_no_say():
    scales = find_scales(bind(rod()))
    assert (scales.offsets["T"], scales.sizes["T"]) == pytest.approx((340, 40), rel=1e-3)
    assert find_scales(bind(rod(exact=lambda u, x: {u: 1e9 * x}))).encode() == scales.encode()


def test_a_user_can_override_a_scale():
    problem = rod(scales=lambda u, x: {u: (250, 7), x: 0.05, "start": 2})
    scales = find_scales(bind(problem))
    assert (scales.offsets["T"], scales.sizes["T"], scales.rates["x"]) == pytest.approx((250, 7, 10 * np.pi))
    assert problem.fingerprint != rod().fingerprint
    trainer = tiny(problem, batch=None)
    trainer.model.theta.zero_()
    assert trainer.stepper.probe().errors[-1][0, 0] == pytest.approx((250 - 300) / 2)
    with pytest.raises(InputError, match="scales: unknown key 'T'"):
        rod(scales=lambda u, x: {"T": 1})
    with pytest.raises(InputError, match="needs a size above 0"):
        rod(scales=lambda u, x: {u: 0})


@pytest.mark.parametrize("scaling", ["none", "auto"])
@pytest.mark.parametrize(
    ("limits", "low", "high"), [({"positive": True}, 0, 0.5), ({"bounds": (0.2, 4)}, 0.2, 0.5), ({}, -2, 0)]
)
def test_an_unknown_stays_within_its_bounds(limits, low, high, scaling):
    """The data ask for −1."""
    t = coordinates(t=(0, 1))
    u, k = field("u", t), unknown("k", start=1, **limits)
    problem = Problem(equations=[Eq(u.diff(t), k)], conditions={"data": observed({"t": [0, 1], "u": [0, -1]})})
    trainer = trained(tiny(problem, method="equal", scaling=scaling, steps=250, warmup=5, lr=0.03))
    assert trainer.curves["value.k"][0] == pytest.approx(1)
    assert low < trainer.model.unknowns["k"] < high


def test_a_diffusivity_in_si_units_is_identified():
    metrics = trained(trainer_for("fick_inverse", steps=1200)).result().metrics
    assert metrics["l2re"] < 1e-3
    assert metrics["identified.D"] == pytest.approx(1e-9, rel=0.01)
