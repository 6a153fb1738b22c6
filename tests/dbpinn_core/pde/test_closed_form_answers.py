"""Problems of kinds that once gave a wrong answer in silence, each against a solution in closed form."""

import math
import re

import numpy as np
import pytest
import sympy
import torch
from sympy import Eq, Piecewise, cos, exp, pi, sin

from dbpinn import InputError, Problem, boundary, coordinates, field, observed, on, parameter, periodic, unknown
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.binding.reference import reference_samples
from dbpinn_core.pde.diagnostics.problem_warnings import find_warnings
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.pde.scaling.growth import fastest_growth
from tests.helpers import points_for, settings_for, tiny, trained, trainer_for

x, t = coordinates(x=(0, 1), t=(0, 1))
u, w, v = field("u", x), field("w", x, t), field("v", x, t)
LEFT = Piecewise((1, x < 0.5), (0, True))
QUICK = {"method": "equal", "width": 10, "depth": 2, "interior_points": 96, "batch": None, "scaling": "auto"}
QUICK |= {"stages": [{"optimizer": "gauss_newton", "steps": 80}], "periodic_inputs": True, "test_points": 200}


def ring_heater(x):
    return np.where(x < 0.5, 1 - np.cosh(4 * x - 1) / (2 * np.cosh(1)), np.cosh(4 * x - 3) / (2 * np.cosh(1)))


def on_three_supports(x):
    """Each half is a propped cantilever of length 1/2."""
    s = np.minimum(x, 1 - x)
    return s * (1 / 8 - 3 * s**2 / 2 + 2 * s**3)


SOLVED = {
    "a ring with a heater": {
        "equations": [Eq(u - u.diff(x, 2) / 16, LEFT)],
        "conditions": {"ring": periodic(x, u, u.diff(x))},
        "reference": ring_heater,
    },
    "equal ends with unequal slopes": {
        "equations": [Eq(u.diff(x, 2), 2)],
        "conditions": {"ring": periodic(x, u), "pin": on(x=0).holds(Eq(u, 0))},
        "exact": {u: x * x - x},
    },
    "a ring whose source jumps at the seam": {
        "equations": [Eq(u - u.diff(x, 2), x)],
        "conditions": {"ring": periodic(x, u, u.diff(x))},
        "exact": {u: x - sympy.sinh(x - 0.5) / (2 * sympy.sinh(0.5))},
    },
    "a thermostat": {
        "equations": [Eq(u.diff(x, 2), 0)],
        "conditions": {"ends": boundary().holds(Eq(u, 0)), "held": on(x=0.4).holds(Eq(u, 50))},
        "reference": lambda: {"x": np.linspace(0, 1, 101), "u": np.interp(range(101), [0, 40, 100], [0, 50, 0])},
    },
    "a beam on three supports": {
        "equations": [Eq(u.diff(x, 4), 48)],
        "conditions": {"ends": boundary().holds(Eq(u, 0), Eq(u.diff(x, 2), 0)), "prop": on(x=0.5).holds(Eq(u, 0))},
        "reference": on_three_supports,
    },
}


@pytest.mark.parametrize("name", SOLVED)
def test_it_is_solved_and_raises_no_warning(name):
    problem = Problem(**SOLVED[name])
    assert find_warnings(bind(problem)) == ()
    assert trained(trainer_for(problem, **QUICK)).result().metrics["l2re"] < 1e-3


def test_a_ring_whose_heater_lies_away_from_the_seam_keeps_its_periodic_network():
    middle = Piecewise((1, abs(x - 0.5) < 0.2), (0, True))
    problem = Problem(equations=[Eq(u - u.diff(x, 2), middle)], conditions={"ring": periodic(x, u, u.diff(x))})
    settings = settings_for(periodic_inputs=True, scaling="auto").model_copy(update={"periodic_inputs": True})
    assert formulate(bind(problem), settings).periodic == (0,)


def test_a_third_point_that_the_equation_needs_gets_no_kink():
    conditions = {"end": on(x=0).holds(Eq(u, 0)), "inside": on(x=0.4).holds(Eq(u, 1))}
    assert not bind(Problem(equations=[Eq(u.diff(x, 2), 0)], conditions=conditions)).interfaces.surfaces


def test_fields_on_parts_of_the_domain_are_scored_there_alone():
    other = field("other", x)
    joint = on(x=0.5).holds(Eq(u.diff(x), 3 * other.diff(x)), Eq(u, other))
    problem = Problem(
        equations=[Eq(LEFT * u.diff(x, 2), 0), Eq((1 - LEFT) * other.diff(x, 2), 0)],
        conditions={"left": on(x=0).holds(Eq(u, 0)), "right": on(x=1).holds(Eq(other, 2)), "joint": joint},
        exact={u: 3 * x, other: 1 + x},
    )
    assert find_warnings(bind(problem)) == ()
    reference = reference_samples(bind(problem), 100)
    assert (np.isnan(reference.values[reference.names.index("u")]) == (reference.points[:, 0] >= 0.5)).all()
    metrics = trained(trainer_for(problem, **QUICK, estimate=True)).result().metrics
    assert metrics["l2re"] < 1e-4
    assert metrics["estimated_error"] < 1e-3


def carried(start, inflow):
    conditions = {"start": on(t=0).holds(Eq(w, start)), "inflow": on(x=0).holds(Eq(w, inflow))}
    return Problem(equations=[Eq(w.diff(t) + w * w.diff(x), 0)], conditions=conditions)


def string(speed_of_reference):
    start = on(t=0).holds(Eq(w, sin(pi * x)), Eq(w.diff(t), 0))
    return Problem(
        equations=[Eq(w.diff(t, 2), 4 * w.diff(x, 2))],
        conditions={"ends": boundary().holds(Eq(w, 0)), "start": start},
        reference=lambda x, t: np.sin(np.pi * x) * np.cos(speed_of_reference * np.pi * t),
    )


def bridge(last):
    conditions = {"ends": boundary().holds(Eq(w.diff(x), 0), Eq(v.diff(x), 0))}
    conditions |= {"first": on(t=0).holds(Eq(w * v, 2 + cos(pi * x))), "last": on(t=1).holds(Eq(last, 2))}
    return Problem(equations=[Eq(w.diff(t), -w.diff(x, 2)), Eq(v.diff(t), v.diff(x, 2))], conditions=conditions)


def clamped_inside():
    conditions = {"ends": boundary().holds(Eq(u, 0)), "flat": on(x=0.3).holds(Eq(u.diff(x), 0))}
    return Problem(equations=[Eq(u.diff(x, 2), 1)], conditions=conditions)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: carried(LEFT, 1), "shock forms.*viscosity"),
        (lambda: carried(1 + sin(2 * pi * x) / 2, 1), "shock forms"),
        (lambda: carried(1 + x, 1 / (1 + t)), None),
        (lambda: carried(2 - x / 2, 2 / (1 - t / 2)), None),  # They would meet at t = 2.
        (lambda: string(1), "reference does not satisfy equation 1"),
        (lambda: string(2), None),
        (lambda: bridge(w * v), r"common factor: multiply . by c and . by c\^-1"),
        (lambda: bridge(w), None),
        (clamped_inside, "lies inside the domain"),
    ],
)
def test_a_warning_names_the_cause_and_only_where_there_is_one(make, said):
    warnings = find_warnings(bind(make()))
    assert len(warnings) == bool(said), warnings
    if said:
        assert re.search(said, warnings[0])


def test_a_value_at_one_point_in_an_equation_is_refused_with_the_mend():
    with pytest.raises(InputError, match=r"at x = 1 takes a field.*unknown.*condition") as refusal:
        Problem(equations=[Eq(u.diff(x, 2) * u.diff(x).subs(x, 1), 1)], conditions={"ends": boundary().holds(Eq(u, 0))})
    assert len(str(refusal.value)) < 350


def wall(**more):
    hot = parameter("hot", 310)
    conditions = {"cold": on(x=0).holds(Eq(u, 300)), "hot": on(x=1).holds(Eq(u, hot))}
    conditions["flux"] = on(x=0).holds(Eq(field("k", u) * u.diff(x), 20))
    conditions["probes"] = observed({"x": [0.3, 0.6], "u": [303, 306]})
    return Problem(equations=[Eq((field("k", u) * u.diff(x)).diff(x), 0)], conditions=conditions, **more)


def test_a_law_spans_the_range_that_the_parameters_give_its_argument():
    problem = wall()
    at_default, swept = bind(problem), bind(problem, {"hot": 900})
    assert [(b.laws[0].middle, b.laws[0].reach) for b in (at_default, swept)] == [(305, 5), (600, 300)]
    (law,) = swept.laws
    coefficients = {c: power + 1 for power, c in enumerate(law.coefficients)}
    assert float(swept.quantities["k"].subs(coefficients).subs(u, 900)) == pytest.approx(36 * law.size)
    (law,) = wall(scales={u: (500, 200), field("k", u): (7, 1)}).laws
    assert (law.middle, law.reach, law.size) == (500, 200, 7)


def test_growth_is_counted_in_the_direction_of_time():
    def growth(rate, start):
        conditions = {"ends": boundary().holds(Eq(w, 0)), "start": on(t=start).holds(Eq(w, sin(pi * x)))}
        return fastest_growth(bind(Problem(equations=[Eq(w.diff(t), rate * w)], conditions=conditions)))

    assert [growth(8, 0), growth(-8, 0), growth(8, 1), growth(-8, 1)] == pytest.approx([8, 0, 0, 8])


@pytest.mark.parametrize("asked", [{}, {"keep_zero": True}, {"hard_conditions": True}])
def test_relative_weights_follow_the_field_itself(asked):
    conditions = {"ends": boundary().holds(Eq(u, exp(5 * x)))}
    problem = Problem(equations=[Eq(u.diff(x, 2), 25 * u)], conditions=conditions)
    trainer = tiny(problem, method="relative", scaling="auto", batch=None, size_power=1, precision="float64", **asked)
    trainer.stepper.probe()
    values = trainer.model.evaluator([u], trainer.stepper.objective.sets[0].sides[0])()[0]
    expected = 1 / (np.abs(values) / trainer.model.form.scales.size(u) + 1e-6)
    torch.testing.assert_close(trainer.stepper.method.point_weights[0], torch.from_numpy(expected))


def test_a_place_may_depend_on_a_parameter_and_on_no_unknown():
    until = parameter("until", 0.5)
    conditions = {"start": on(t=0).holds(Eq(w, 0)), "right": on(x=1).holds(Eq(w, 0))}
    conditions |= {"on": on(x=0).where(t < until).holds(Eq(w, 1)), "off": on(x=0).where(t >= until).holds(Eq(w, 0))}
    problem = Problem(equations=[Eq(w.diff(t), w.diff(x, 2))], conditions=conditions)
    (heated,) = (s for s in points_for(bind(problem, {"until": 0.2}), settings_for()).sets if s.term == "on")
    assert 0.15 < heated.sides[0][:, 1].max() < 0.2
    assert trained(tiny(problem, recipe="fast", **{"parameters.until": 0.2})).result().status == "finished"
    with pytest.raises(InputError, match="moves with a field or an unknown"):
        on(x=0).where(t < unknown("when", start=0.5))


def test_a_reference_that_cannot_be_called_is_refused_before_training():
    written = {"equations": [Eq(u.diff(x), 1)], "conditions": {"end": on(x=0).holds(Eq(u, 0))}}
    with pytest.raises(InputError, match="missing a required argument: 'y'"):
        find_warnings(bind(Problem(**written, reference=lambda y: y)))
    with pytest.raises(InputError, match="NumPy's functions"):
        find_warnings(bind(Problem(**written, reference=lambda x: math.sin(2 * x))))


@pytest.mark.parametrize("method", ["db", "config"])
def test_torchs_lbfgs_refuses_what_ours_does(method):
    for optimizer in ("lbfgs", "torch.LBFGS"):
        with pytest.raises(InputError, match="cannot run with"):
            settings_for(method=method, optimizer=optimizer)
