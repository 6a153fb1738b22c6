"""Operators, jumps, tables, limits, shapes and infinite ranges by hand, and what is refused by name."""

import numpy as np
import pytest
import sympy
from sympy import Abs, DiracDelta, Eq, Heaviside, I, Integral, Matrix, Piecewise, exp, log, oo, pi, sin

from dbpinn import (  # fmt: skip
    Box,
    Disc,
    InputError,
    Problem,
    boundary,
    coordinates,
    div,
    field,
    forcing,
    grad,
    laplacian,
    on,
    tabulated,
    unknown,
)
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.diagnostics.checks import check_problem
from dbpinn_core.pde.geometry.quadrature import quadrature
from dbpinn_core.pde.geometry.region import Region
from dbpinn_core.pde.language.typeset import typeset
from dbpinn_core.symbolic.complex_parts import real_parts
from dbpinn_core.symbolic.numeric import evaluate
from tests import problems
from tests.helpers import trained, trainer_for

x, y, k, s, t = coordinates(x=(0, 1), y=(0, 1), k=(1, 2), s=(0, 1), t=(0, 1))
u = field("u", x, t)
RNG = np.random.default_rng(0)


def test_operators_act_in_space_alone():
    w = field("w", x, y, k, s)
    operator = w.diff(s) - div(k * grad(w)) + laplacian(w) * x
    problem = Problem(
        equations=[Eq(operator, forcing(operator, {w: (x * k * s) ** 2}))],
        conditions={"a": boundary().holds(w)},
        time=s,
        inputs=[k],
    )
    plain = w.diff(s) + (x - k) * (w.diff(x, 2) + w.diff(y, 2))
    assert sympy.expand(problem.residuals[0] - plain + plain.subs(w, (x * k * s) ** 2).doit()) == 0
    assert not boundary().sample(problem.region, 50, "uniform", RNG)[:, 6:].any()
    assert div(grad(Matrix([x**2 * y, y**3]))).doit() == Matrix([2 * y, 6 * y])


@pytest.mark.parametrize("typed", ["div", "diff", "Derivative"])
def test_the_flux_is_continuous_however_it_was_typed(typed):
    """`check_problem` holds the exact solution to the jump conditions, and one without its kinks must fail them."""
    problem = problems.wall(typed)
    check_problem(bind(problem))
    assert len(bind(problem).interfaces.surfaces) == 2
    assert bind(problem).interfaces.essential
    (temperature,), (along,) = problem.fields, problem.region.coordinates
    straight = Problem(
        equations=problem.equations, conditions={"a": on(x=0).holds(temperature)}, exact={temperature: along}
    )
    with pytest.raises(InputError, match="does not satisfy the jump conditions"):
        check_problem(bind(straight))


def test_a_coefficient_that_is_not_linear_in_its_step():
    w, conductivity = field("w", x), 1 / (1 + 3 * Heaviside(x - 0.5))
    solution = Piecewise((x, x < 0.5), (4 * x - 1.5, True))
    equations = [(conductivity * w.diff(x)).diff(x)]
    check_problem(bind(Problem(equations=equations, conditions={"a": on(x=0).holds(w)}, exact={w: solution})))


def test_a_formula_takes_its_limit():
    formulas = [sin(pi * x) / x, x * log(x), (sin(x) / x).diff(x, 2), 1 / x, log(x), x * y / (x**2 + y**2)]
    values = evaluate(formulas, [x, y], np.zeros((1, 2)))[:, 0]
    assert values[:3] == pytest.approx([np.pi, 0, -1 / 3], abs=1e-7)
    assert not np.isfinite(values[3:]).any()


def test_complex_expressions_against_numpy():
    psi = field("psi", x, complex=True)
    expression = I * Abs(psi) ** 2 * psi / (2 + sympy.conjugate(psi)) + exp(I * x * psi) + sympy.im(psi)
    numbers = dict(zip(real_parts(psi), (0.3, -0.8), strict=True)) | {x: 0.6}
    z = 0.3 - 0.8j
    expected = 1j * abs(z) ** 2 * z / (2 + z.conjugate()) + np.exp(0.6j * z) + z.imag
    assert [float(part.xreplace(numbers)) for part in real_parts(expression)] == pytest.approx(
        [expected.real, expected.imag]
    )


def test_a_table_is_smooth_and_does_not_swing_at_a_step():
    line, at = np.linspace(0, 1, 21), RNG.random((50, 2))
    smooth = tabulated("a", x, source={"x": line[::-1], "a": np.sin(3 * line[::-1])})
    assert evaluate([smooth.diff(x, 2)], [x], at[:, :1])[0] == pytest.approx(-9 * np.sin(3 * at[:, 0]), abs=3e-3)
    step = evaluate(
        [tabulated("b", x, source={"x": line, "b": np.where(line < 0.5, 0.01, 1)})], [x], RNG.random((999, 1))
    )
    assert step.min() >= 0.01 - 1e-12
    assert step.max() <= 1 + 1e-12
    places = np.vstack([RNG.random((400, 2)), [[0, 0], [1, 1]]])
    scattered = tabulated(
        "c", x, y, source={"x": places[:, 0], "y": places[:, 1], "c": places[:, 0] * np.exp(places[:, 1])}
    )
    assert evaluate([scattered], [x, y], at)[0] == pytest.approx(at[:, 0] * np.exp(at[:, 1]), abs=3e-3)


def test_integrals_by_hand():
    r = coordinates(r=(0, oo))
    cases = [
        (Region([x, y], None, []), Integral(x * sin(pi * y), (x, 0, 0.5), (y, 0, 1)), 1 / (4 * np.pi), 1e-12),
        (Region([r], None, []), 2 * Integral(1 / (1 + r**2), (r, 0, oo)), np.pi, 1e-7),
        (Region([x, y], None, [Disc((0, 0), 0.5)]), Integral(1, (x, 0, 1), (y, 0, 1)), 1 - np.pi / 16, 3e-3),
    ]
    for region, integral, value, tolerance in cases:
        summed, weights, nodes = quadrature(integral, region, np.zeros((3, len(region.symbols))))
        assert evaluate([summed], (*region.symbols, *weights), nodes[:, 0]).mean() == pytest.approx(
            value, rel=tolerance
        )


def test_compound_shapes_obey_the_divergence_theorem():
    """The mean of x·n over the boundary is 2 × area / length."""
    tube = Region((x, y), (Disc((0, 0), 1) - Disc((0, 0), 0.5)) & Box((0, 0), (2, 2)), [])
    cross = Region((x, y), Box((0.1, 0.4), (0.9, 0.6)) | Box((0.4, 0.1), (0.6, 0.9)), [])
    points, normals = np.split(boundary().sample(cross, 20_000, "even", RNG), 2, axis=1)
    assert (points * normals).sum(axis=1).mean() == pytest.approx(2 * 0.28 / 3.2, rel=2e-3)
    points, normals = np.split(on(Disc((0, 0), 0.5)).sample(tube, 50, "uniform", RNG), 2, axis=1)
    assert (points >= 0).all()
    assert normals == pytest.approx(-2 * points)


def test_a_ball_in_twenty_dimensions_is_sampled_evenly():
    region = problems.ball().region
    assert (region.interior(4000, "sobol", RNG) ** 2).mean(axis=0) == pytest.approx(np.full(20, 1 / 22), rel=0.1)
    points, normals = np.split(boundary().sample(region, 4000, "even", RNG), 2, axis=1)
    assert points == pytest.approx(normals)
    assert (points**2).mean(axis=0) == pytest.approx(np.full(20, 1 / 20), rel=0.1)


def with_equation(equation):
    return lambda: Problem(equations=[equation()], conditions={"a": on(t=0).holds(u)})


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: on(x=1 + t), "moving boundary"),
        (lambda: coordinates(z=(0, 1 + t)), "moving boundary"),
        (lambda: Disc((t, 0), 1), "moving boundary"),
        (with_equation(lambda: u.diff(t) + u.subs(t, t - 1)), "delay"),
        (with_equation(lambda: u.diff(t) + u(x, t - 1)), "delay"),
        (with_equation(lambda: u.diff(t) + u.diff(x).subs(x, 0)), "nonlocal"),
        (with_equation(lambda: u.diff(t) + Integral(u, (x, 0, 1))), "integral of a field is not supported"),
        (with_equation(lambda: sympy.Derivative(u, (t, sympy.S.Half))), "fractional"),
        (with_equation(lambda: u.diff(t) + Piecewise((1, u > 0), (0, True))), "free boundary"),
        (with_equation(lambda: u.diff(t) + Heaviside(x - unknown("a", 0.5))), "free boundary"),
        (with_equation(lambda: u.diff(t) >= 0), "inequality"),
        (with_equation(lambda: u.diff(t) + I), "complex=True"),
        (with_equation(lambda: u.diff(x, 2) + DiracDelta(x - 1)), "does not lie inside the domain"),
        (
            with_equation(lambda: u.diff(x, 4) + DiracDelta(x - 0.5, 1)),
            "a derivative, a power or a function of DiracDelta",
        ),
        (lambda: tabulated("a", u, source={}), "table of a field's value"),
        (lambda: tabulated("a", x, source={"x": [0, 0.001], "a": [1, 2]}), "Check the units"),
        (lambda: unknown("a", start=-1, positive=True), "not strictly between"),
    ],
)
def test_what_cannot_be_handled_is_refused_by_name_as_it_loads(make, name):
    with pytest.raises(InputError, match=name):
        make()


@pytest.mark.parametrize("make", problems.ALL[:10])
def test_every_kind_is_typeset(make):
    problem = make()
    assert all("=" in line["latex"] for line in typeset(problem, problem.equations))
    assert "in_space" not in problem._repr_latex_()


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [problems.inclusion, problems.well, problems.spill, problems.duct, problems.drum, problems.outside_a_cylinder],
)
def test_further_kinds_reach_one_per_cent(make):
    assert trained(trainer_for(make())).result().metrics["l2re"] < 0.01
