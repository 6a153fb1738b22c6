"""The waves that a problem shows, against their dispersion relations by hand."""

import numpy as np
import pytest
from sympy import DiracDelta, Eq, cos, exp, pi, sin

from dbpinn_core import Problem, boundary, coordinates, field, laplacian, on, parameter, periodic
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.pde.statement.frequencies import waves_of
from tests.helpers import catalog_with, settings_for, tiny

x, y, t = coordinates(x=(0, 2), y=(0, 1), t=(0, 10))
u, w = field("u", x, t), field("w", x, y, t)


def test_a_drum_rings_at_the_frequency_of_its_mode():
    c = parameter("c", 2)
    start = on(t=0).holds(Eq(w, sin(3 * pi * x) * sin(4 * pi * y)), Eq(w.diff(t), 0))
    drum = Problem(
        equations=[Eq(w.diff(t, 2), c**2 * (w.diff(x, 2) + w.diff(y, 2)))],
        conditions={"rim": boundary().holds(Eq(w, 0)), "start": start},
    )
    assert waves_of(bind(drum, {"c": 3})) / np.pi == pytest.approx(np.array([[0, 4, 0], [3, 0, 0], [0, 0, 15]]))


def test_what_a_formula_says_of_other_times_than_its_own_has_no_say():
    solution = sin(pi * x) * cos(7 * t) * exp(-t)
    rod = Problem(
        equations=[Eq(u.diff(t), u.diff(x, 2))],
        conditions={"ends": boundary().holds(Eq(u, 0)), "start": on(t=0).holds(Eq(u, solution))},
        exact={u: solution},
    )
    assert waves_of(bind(rod)) == pytest.approx(np.array([[np.pi, 0]]))


def test_a_periodic_network_stays_periodic():
    ring = Problem(
        equations=[Eq(u.diff(t), u.diff(x, 2) + cos(3 * pi * x))],
        conditions={"ring": periodic(x, u, u.diff(x)), "start": on(t=0).holds(Eq(u, sin(5 * x)))},
    )
    model = tiny(
        "ring", catalog=catalog_with(problems={"ring": ring}), periodic_inputs=True, data_frequencies=True
    ).model
    assert len(model.network.embedding.affine) == 5
    ends = model.evaluator([u], np.array([[0, 1.0], [2, 1.0]]))()[0]
    assert ends[0] == pytest.approx(ends[1], abs=1e-5)


def test_a_problem_without_waves_keeps_its_identity():
    assert settings_for(problem="cavity", data_frequencies=True) == settings_for(problem="cavity")


def test_a_steady_problem_on_a_line_has_the_waves_of_its_frozen_coefficients():
    f = field("f", x)
    ends = {"ends": boundary().holds(Eq(f, 1))}
    airy = Problem(equations=[Eq(f.diff(x, 2), 800 * (1 - x) * f)], conditions=ends)
    assert waves_of(bind(airy))[:, 0] == pytest.approx(np.sqrt([100, 300, 500, 700]))


def test_a_point_load_leaves_the_network_nothing_periodic():
    g = field("g", x, y)
    conditions = {"ring": periodic(x, g, g.diff(x)), "walls": [on(y=0).holds(Eq(g, 0)), on(y=1).holds(Eq(g, 0))]}
    loaded = Problem(equations=[Eq(laplacian(g), DiracDelta(x - 0.5) * DiracDelta(y - 0.5))], conditions=conditions)
    bound, settings = bind(loaded), settings_for().model_copy(update={"periodic_inputs": True})
    assert not formulate(bound, settings).met
