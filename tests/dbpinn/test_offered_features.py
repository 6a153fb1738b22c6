"""What the manual offers for problems, through `check`, `train`, its record, its picture and `predict`.

The trials are a few steps long. Other tests show that each part is right; these show that the parts join up.
"""

import io

import numpy as np
import pandas as pd
import pytest
from sympy import Eq, I, Piecewise, cos, exp, pi, sin

import dbpinn
from dbpinn import (
    Disc,
    Polygon,
    Problem,
    boundary,
    coordinates,
    dn,
    field,
    from_file,
    laplacian,
    normal,
    observed,
    on,
    parameter,
    pooled,
    unknown,
)
from tests import problems
from tests.helpers import TINY

x, y, t = coordinates(x=(0, 1), y=(0, 1), t=(0, 1))
u, v, s = field("u", x, t), field("v", x, y), field("s", t)
psi = field("psi", x, t, complex=True)
SHORT = TINY | {"steps": 3, "batch": 16, "engine": "eager"}
ENDS, START = boundary().holds(Eq(u, 0)), on(t=0).holds(Eq(u, sin(pi * x)))


def heat(diffusivity=0.1, conditions=None, **more):
    conditions = {"ends": ENDS, "start": START} if conditions is None else conditions
    return Problem(equations=[Eq(u.diff(t), diffusivity * u.diff(x, 2))], conditions=conditions, **more)


def cooled(x, t, diffusivity=0.1):
    return np.sin(np.pi * x) * np.exp(-diffusivity * np.pi**2 * t)


def from_end_to_end(problem, folder, **settings):
    """Return the trained model, once it has been checked, drawn and evaluated."""
    assert dbpinn.check(problem).plot().axes
    trained = dbpinn.train(problem, out=folder, set=SHORT | settings)
    assert trained.status == "finished"
    assert trained.plot().axes
    points = problem.region.interior(3, "uniform", np.random.default_rng(0))
    predicted = trained.predict(**dict(zip(problem.region.names, points.T, strict=True)))
    assert np.isfinite(list(predicted.values())).all()
    return trained


def test_a_reference_function_of_coordinates_and_parameters_scores_as_its_formula_does(tmp_path):
    k = parameter("k", 0.1)
    by_function = heat(k, reference=lambda t, x, k: cooled(x, t, k), name="by_function")
    by_formula = heat(k, exact={u: sin(pi * x) * exp(-k * pi**2 * t)}, name="by_formula")
    first, second = (from_end_to_end(own, tmp_path, **{"parameters.k": 0.3}) for own in (by_function, by_formula))
    assert first.l2re == pytest.approx(second.l2re)


def holed():
    flux = on(Disc((0.5, 0.5), 0.2)).holds(Eq(dn(v), normal(x)))
    conditions = {"all": pooled(flux, boundary().where((x - 0.5) ** 2 + (y - 0.5) ** 2 > 0.05).holds(Eq(v, x)))}
    return Problem(
        equations=[laplacian(v)], conditions=conditions, holes=[Disc((0.5, 0.5), 0.2)], reference=lambda x: x
    )


def l_shaped():
    outline = Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
    return Problem(equations=[Eq(laplacian(v), 1)], conditions={"edge": boundary().holds(v)}, domain=outline)


def complex_wave():
    conditions = {"ends": boundary().holds(psi), "start": on(t=0).holds(Eq(psi, sin(pi * x)))}
    return Problem(
        equations=[Eq(I * psi.diff(t), -psi.diff(x, 2))],
        conditions=conditions,
        reference=lambda x, t: np.sin(np.pi * x) * np.exp(-1j * np.pi**2 * t),
    )


def with_a_law():
    readings = observed({"t": [0.2, 0.5, 0.9], "s": [0.8, 0.6, 0.4]}, sigma="2%")
    return Problem(
        equations=[Eq(s.diff(t), -field("rate", s))], conditions={"start": on(t=0).holds(s - 1), "data": readings}
    )


def masked():
    other, left = field("other", x, t), Piecewise((1, x < 0.5), (0, True))
    conditions = {"ends": ENDS, "start": [START, on(t=0).where(x < 0.5).holds(other)]}
    return Problem(equations=[u.diff(t) - u.diff(x, 2), left * (other.diff(t) - u)], conditions=conditions)


def drawn_from_a_function():
    conditions = {"ends": ENDS, "start": START, "data": observed()}
    return heat(unknown("k", start=0.3, true=0.1, bounds=(0, 1)), conditions, reference=cooled)


def switched_off():
    until = parameter("until", 0.5)
    ends = [boundary().where(t < until).holds(Eq(u, sin(2 * pi * t))), boundary().where(t >= until).holds(u)]
    return heat(conditions={"ends": ends, "start": START})


FEATURES = {
    "pooled conditions, normals and a reference of one coordinate": (holed, {}),
    "a polygon with corner modes": (l_shaped, {"corner_modes": True}),
    "a complex reference function": (complex_wave, {}),
    "an unknown law, and noise in per cent": (with_a_law, {}),
    "a field on a part of the domain": (masked, {}),
    "observations drawn from a function": (drawn_from_a_function, {"observation_points": 20}),
    "a condition until a parameter, in windows": (switched_off, {"windows": 2}),
    "a march with a reference function": (lambda: heat(reference=cooled), {"windows": 2, "early_effort": 2}),
    "a derived quantity in a reference": (
        lambda: heat(derived={"double": 2 * u}, reference=lambda x, t: {"double": 2 * cooled(x, t)}),
        {},
    ),
    "a value held inside": (lambda: heat(conditions={"all": [ENDS, START], "held": on(x=0.5).holds(u - 1)}), {}),
    "an ansatz without conditions": (lambda: heat(conditions={}, ansatz={u: sin(pi * x) * (1 + t * u)}), {}),
    "a singular part and scales": (
        lambda: heat(singular={u: sin(pi * x) * cos(t)}, scales={u: (0, 2), x: 0.5, "equation 1": 3}),
        {"subtract_singular": True},
    ),
    "hard conditions and the data's waves": (heat, {"hard_conditions": True, "data_frequencies": True}),
    "stretched layers": (heat, {"layer_thickness": 0.05, "stretch_layers": True}),
    "the settings for tails": (heat, {"network": "enveloped", "method": "relative", "keep_zero": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature(feature, tmp_path):
    make, settings = FEATURES[feature]
    problem = make()
    assert (from_end_to_end(problem, tmp_path, **settings).l2re is not None) == problem.has_reference


@pytest.mark.slow
@pytest.mark.parametrize("make", problems.ALL)
def test_a_kind_of_problem(make, tmp_path):
    assert np.isfinite(from_end_to_end(make(), tmp_path).l2re)


def test_the_options_of_a_data_file_reach_its_reader(tmp_path):
    (tmp_path / "log.csv").write_text("t;температура\n0,250;0,750\n0,500;0,625\n", encoding="cp1251")
    with pd.ExcelWriter(tmp_path / "log.xlsx") as workbook:
        pd.DataFrame({"t": [0.1], "s": [9.0]}).to_excel(workbook, sheet_name="draft", index=False)
        pd.DataFrame({"t": [0.25, 0.5], "s": [0.75, 0.625]}).to_excel(workbook, sheet_name="final", index=False)
    text = from_file(tmp_path / "log.csv", columns={"s": "температура"}, decimal=",", encoding="cp1251")
    for file in (text, from_file(tmp_path / "log.xlsx", sheet="final")):
        problem = Problem(equations=[Eq(s.diff(t), -unknown("k", 1) * s)], conditions={"data": observed(file)})
        (readings,) = problem.measurements
        assert readings.points.tolist() == [[0.25], [0.5]]
        assert readings.values.tolist() == [[0.75, 0.625]]


def test_predict_chooses_a_trial_by_its_id(cli, tmp_path):
    problem = heat(name="heat")
    for trained in [dbpinn.train(problem, seed=seed, out=tmp_path / "study", set=SHORT) for seed in (0, 1)]:
        table = pd.read_csv(io.StringIO(cli("predict", "study", "--trial", trained.row["trial_id"], "--grid", 3).out))
        assert table["u"].to_numpy() == pytest.approx(trained.predict(x=table["x"], t=table["t"])["u"], abs=1e-6)
