"""`torch_problem` states every problem as it is written."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from sympy import DiracDelta, Eq, Integral, log, pi, sin

import dbpinn
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import MODULES
from tests.dbpinn_core.adapters.by_hand import FEW, assert_close, errors_by_hand, gradient, mlp, no_sum_of_squares
from tests.oracle import _torch

ONE_OF_A_KIND = ["allen_cahn", "burgers_inverse", "soliton", "square_well", "two_layers", "cylinder"]
BUILT_IN = [name if name in ONE_OF_A_KIND else pytest.param(name, marks=pytest.mark.slow) for name in MODULES]


def formula_as_a_module(formulas, coordinates):
    def module(points):
        known = dict(zip(coordinates, points.T, strict=True))
        return torch.stack([_torch(formula, known) + 0 * points[:, 0] for formula in formulas], dim=1)

    return module


def kinked(slope):
    return lambda x: slope * x - 18 / 11 * (x - 0.5).relu()


def assert_as_by_hand(stated):
    problem = dbpinn.torch_problem(stated, **FEW)
    net = mlp(len(problem.coordinates), len(problem.fields))
    trained = [*net.parameters(), *problem.unknowns.values()]
    expected, errors = errors_by_hand(stated, net, list(problem.unknowns.values())), problem.errors(net)
    assert [term for term in errors if term != "independence"] == list(expected)
    for term in expected:
        assert errors[term].dim() == 2
        assert len(errors[term]) == len(problem.points[term])
        assert torch.allclose(
            errors[term].flatten(), expected[term], rtol=1e-9, atol=1e-12 * expected[term].norm().item() + 1e-14
        )
    losses = [no_sum_of_squares(found[term] for term in expected) for found in (errors, expected)]
    assert_close(*(gradient(loss, trained) for loss in losses), tolerance=1e-7)


@pytest.mark.parametrize("name", BUILT_IN)
def test_errors_and_gradients_in_the_kernel_are_those_of_nested_autograd(name, caplog):
    assert_as_by_hand(Catalog().problem(name))
    assert "nested autograd" not in caplog.text


def is_exact(name):
    stated = Catalog().problem(name)
    return set(stated.exact) == set(stated.fields)


@pytest.mark.parametrize("name", [case for name, case in zip(MODULES, BUILT_IN, strict=True) if is_exact(name)])
def test_the_exact_solution_has_no_error(name):
    stated = Catalog().problem(name)
    problem = dbpinn.torch_problem(name, **FEW)
    for unknown in stated.unknowns:
        problem.unknowns[unknown.name].data.fill_(unknown.true)
    exact = formula_as_a_module([stated.exact[field] for field in stated.fields], stated.region.coordinates)
    if name == "two_layers":
        exact = kinked(20 / 11)
    of_a_wrong_one = problem.errors(lambda points: 2 * exact(points) + (0.7 * points + 1).sin().sum(1, True))
    for term, errors in problem.errors(exact).items():
        assert errors.abs().max() <= 1e-8 * of_a_wrong_one[term].abs().max(), term
    assert problem.l2re(exact) < 1e-12


def test_an_interface_keeps_its_two_sides_in_float32():
    errors = dbpinn.torch_problem("two_layers", **FEW).errors(kinked(torch.nn.Parameter(torch.tensor(20 / 11))))
    assert errors["interface"].dtype == torch.float32
    assert errors["interface"].abs().max() < 1e-5


def test_a_field_is_held_constant_along_the_coordinates_that_it_lacks():
    problem = dbpinn.torch_problem("heat_inverse", **FEW)
    errors = problem.errors(lambda points: torch.stack([3 * points[:, 2], points[:, 0]], dim=1))
    assert problem.fields == ("a", "u")
    assert errors["independence"].unique().tolist() == [3]


def test_a_users_problem_with_a_table_a_law_and_unlike_conditions():
    x, t = dbpinn.coordinates(x=(0, 1), t=(0, 1))
    u = dbpinn.field("u", x, t)
    places = np.linspace(0, 1, 9)
    source = dbpinn.tabulated("q", x, source={"x": places, "q": np.cos(places)})
    stated = dbpinn.Problem(
        equations=[Eq(u.diff(t), (dbpinn.field("k", u) * u.diff(x)).diff(x) + source)],
        conditions={
            "start": [dbpinn.on(t=0).holds(Eq(u, x), Eq(u.diff(t), 0)), dbpinn.on(x=0).holds(Eq(u, 0))],
            "mass": dbpinn.on(x=1).holds(Eq(Integral(u, (x, 0, 1)), 1 + t)),
            "data": dbpinn.observed({"x": places, "t": places, "u": places**2}),
        },
    )
    assert_as_by_hand(stated)


def test_an_ansatz_is_part_of_the_statement():
    x = dbpinn.coordinates(x=(0, 1))
    u = dbpinn.field("u", x)
    stated = dbpinn.Problem(equations=[Eq(u.diff(x, 2), -2)], ansatz={u: x * (1 - x) * u}, exact={u: x * (1 - x)})
    problem = dbpinn.torch_problem(stated, **FEW)
    assert problem.errors(torch.ones_like)["residual"].abs().max() < 1e-12
    assert problem.l2re(torch.ones_like) < 1e-12


def test_a_point_source_is_not_lost():
    x, y = dbpinn.coordinates(x=(-1, 1), y=(-1, 1))
    u = dbpinn.field("u", x, y)
    stated = dbpinn.Problem(
        equations=[Eq(-dbpinn.laplacian(u), DiracDelta(x) * DiracDelta(y))],
        domain=dbpinn.Disc((0, 0), 1),
        conditions={"rim": dbpinn.boundary().holds(Eq(u, 0))},
        exact={u: -log(x**2 + y**2) / (4 * pi)},
    )
    problem = dbpinn.torch_problem(stated, **FEW)
    offset = problem.errors(lambda points: 0 * points[:, :1])["rim"].mean().item()

    def rest(points):
        return 0 * points[:, :1] - offset

    assert max(errors.abs().max() for errors in problem.errors(rest).values()) < 1e-8
    assert problem.l2re(rest) < 1e-12


def test_an_unknown_stays_within_its_bounds():
    x = dbpinn.coordinates(x=(0, 1))
    u, rate = dbpinn.field("u", x), dbpinn.unknown("half", start=1, bounds=(0, 2))
    stated = dbpinn.Problem(equations=[Eq(u.diff(x), rate)], conditions={"data": dbpinn.on(x=0).holds(Eq(u, sin(1)))})
    problem = dbpinn.torch_problem(stated, **FEW)
    problem.unknowns["half_"].data.fill_(5)
    assert problem.errors(lambda points: 0 * points)["residual"].unique().tolist() == [-2]


def test_parameters_and_derived_quantities():
    net, points = mlp(2, 2), torch.rand(5, 2, dtype=torch.float64, requires_grad=True)
    usual, other = (dbpinn.torch_problem("cavity", parameters=values, **FEW) for values in ({}, {"Re": 10}))
    assert not torch.allclose(usual.errors(net)["residual"], other.errors(net)["residual"])
    (slopes,) = torch.autograd.grad(net(points)[:, usual.fields.index("psi")].sum(), points)
    assert_close(usual.predict(net, points)["speed"], slopes.norm(dim=1))


def test_a_seed_fixes_the_points_and_the_batches():
    net = mlp()
    first, again, other = (dbpinn.torch_problem("helmholtz", seed=seed, **FEW) for seed in (1, 1, 2))
    drawn = first.errors(net, batch=8)
    assert [len(errors) for errors in drawn.values()] == [8, 12, 12]
    assert torch.equal(drawn["residual"], again.errors(net, batch=8)["residual"])
    assert not torch.equal(drawn["residual"], other.errors(net, batch=8)["residual"])
    assert not torch.equal(drawn["residual"], first.errors(net, batch=8)["residual"])
    assert torch.isin(drawn["residual"], first.errors(net)["residual"]).all()


def test_new_points_keep_out_of_the_holes():
    points = dbpinn.torch_problem("cylinder", **FEW).sample(500)
    assert points.shape == (500, 2)
    assert points.norm(dim=1).min() >= 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dbpinn.torch_problem("helmholz"), "Did you mean 'helmholtz'"),
        (lambda: dbpinn.torch_problem("cavity", parameters={"re": 1}), "Did you mean 'Re'"),
        (lambda: dbpinn.torch_problem("wave", width=3), "unknown setting 'width'"),
        (lambda: dbpinn.torch_problem("wave", seed=-1), "seed: -1 is not allowed"),
        (lambda: dbpinn.torch_problem("wave", **FEW).errors(mlp(2, 3)), r"a column for each of \['u'\]"),
        (lambda: dbpinn.torch_problem("wave", **FEW).errors(torch.nn.Linear), "give a torch module"),
        (lambda: dbpinn.torch_problem("wave", **FEW).errors(mlp(), batch=0), "batch: 0 is not allowed"),
        (lambda: dbpinn.torch_problem("wave", **FEW).errors(mlp(), interior=torch.rand(2, 5)), r"\['x', 't'\]"),
        (lambda: dbpinn.torch_problem("heat_long", **FEW).l2re(mlp(3)), "has no reference"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dbpinn.InputError, match=message):
        call()


@pytest.mark.slow
def test_it_loads_neither_ray_nor_mlflow():
    program = (
        "import sys, torch, dbpinn; problem = dbpinn.torch_problem('helmholtz'); net = torch.nn.Linear(2, 1); "
        "problem.errors(net); problem.l2re(net); sys.exit(bool({'ray', 'mlflow'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
