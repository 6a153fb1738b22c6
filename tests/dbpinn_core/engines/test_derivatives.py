"""Every engine against nested autograd."""

import platform

import pytest
import sympy
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from dbpinn import Network, Problem, coordinates, field, on, periodic, unknown
from dbpinn_core.engines.native import build
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.problems.suites import SUITES
from tests.helpers import catalog_with, nested_errors, points_for, tiny, trained, trainer_for


def oracle(trainer, problem, weights, dtype=torch.float64):
    theta = trainer.model.theta.detach().to(dtype).requires_grad_()
    points = points_for(bind(problem), trainer.settings)
    errors = [nested_errors(trainer.model, theta, own) for own in points.sets]
    loss = sum(
        float(weights[points.terms.index(own.term)]) * share * row.square().mean()
        for own, rows in zip(points.sets, errors, strict=True)
        for share, row in zip(own.shares, rows, strict=True)
    )
    return torch.cat([e.detach().ravel() for e in errors]), torch.autograd.grad(loss, theta)[0]


def ours(trainer, weights):
    probe = trainer.stepper.probe(updating=False)
    gradient = probe.gradient(weights)
    return torch.cat([e.ravel() for e in probe.errors]), gradient


def distance(a, b):
    return float((a - b).norm() / b.norm())


def assert_matches(problem, source, **asked):
    trainer = tiny(source, batch=None, resample_every=None, precision="float64", scaling="none", **asked)
    trainer.model.theta.add_(0.1 * torch.randn(len(trainer.model.theta), generator=torch.Generator().manual_seed(0)))
    weights = torch.arange(1.0, 1 + len(trainer.stepper.objective.terms), dtype=torch.float64)
    for found, expected in zip(ours(trainer, weights), oracle(trainer, problem, weights), strict=True):
        assert distance(found, expected) < 1e-10


@st.composite
def problems(draw):
    names = draw(st.sampled_from(["xt", "xy", "xyz", "xyzt"]))
    axes = coordinates(**dict.fromkeys(names, (-1, 1)))
    fields = [field(name, *axes) for name in "uv"[: draw(st.integers(1, 2))]]

    def derivative():
        index = draw(st.lists(st.sampled_from(axes), max_size=4))
        return draw(st.sampled_from(fields)).diff(*index) if index else fields[0]

    def summand():
        factors = [
            2,
            -0.7,
            sympy.pi,
            1 + axes[0] ** 2,
            unknown("k", 0.3),
            derivative(),
            sympy.sin(fields[-1]),
            1 / (2 + fields[0] ** 2),
        ]
        return draw(st.sampled_from(factors)) * derivative()

    equations = [sum(summand() for _ in range(draw(st.integers(1, 4)))) + f**5 - axes[1] for f in fields]
    conditions = {"a": on(x=1).holds(derivative() - 1), "b": periodic(axes[0], derivative() * axes[0])}
    return Problem(equations=equations, conditions=conditions)


@pytest.mark.parametrize(("engine", "examples"), [("eager", 20), ("native", 8)])
def test_random_networks_and_equations(engine, examples):
    @settings(max_examples=examples)
    @given(problems(), st.integers(2, 20), st.integers(1, 3), st.sampled_from(["tanh", "sin"]), st.integers(0, 2))
    def check(problem, width, depth, activation, features):
        assert_matches(
            problem, problem, engine=engine, width=width, depth=depth, activation=activation, fourier_features=features
        )

    check()


@pytest.mark.parametrize("engine", ["eager", "native"])
@pytest.mark.parametrize("name", SUITES["paper"])
def test_built_in_problems(name, engine):
    assert_matches(Catalog().problem(name), name, engine=engine, interior_points=70)


@pytest.mark.parametrize("width", [16, 57, 70, 131])
def test_wide_layers_and_periodic_inputs(width):
    assert_matches(
        Catalog().problem("allen_cahn"),
        "allen_cahn",
        engine="native",
        width=width,
        periodic_inputs=True,
        fourier_features=8,
    )


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 targets")
@pytest.mark.parametrize("flags", ["-march=x86-64", "-march=x86-64-v3"])
def test_narrower_vectors(flags, monkeypatch):
    monkeypatch.setenv("DBPINN_CFLAGS", flags)
    for width in (13, 70):
        assert_matches(Catalog().problem("klein_gordon"), "klein_gordon", engine="native", width=width)
        check_float32("klein_gordon", 0, width=width)


@pytest.mark.slow
def test_torch_compile_is_right_and_compiles_once():
    x, t = coordinates(x=(0, 1), t=(0, 1))
    u = field("u", x, t)
    problem = Problem(equations=[u.diff(t) - u.diff(x, 2) + u**2], conditions={"a": on(x=0).holds(u - 1)})
    assert_matches(problem, problem, engine="compiled")
    with torch.compiler.set_stance("fail_on_recompile"):
        assert_matches(problem, problem, engine="compiled", seed=1, method="gw", statistic="mean", alpha=0.3)


def check_float32(name, steps, **asked):
    """A rounding error is a random draw, and a ratio of two has long tails. So each is an rms over five networks."""
    asked = {"engine": "native", "interior_points": 1024, "method": "gw"} | asked
    trainer, problem = trainer_for(name, batch=None, resample_every=None, **asked), Catalog().problem(name)
    source = trainer_for(name, steps=steps + 5, batch=256, **asked)
    weights, errors = torch.ones(len(trainer.stepper.objective.terms), dtype=torch.float64), []
    for step in range(steps, steps + 5):
        source.advance(until_step=step)
        trainer.model.theta.copy_(source.model.theta)
        truth, nested = oracle(trainer, problem, weights), oracle(trainer, problem, weights, torch.float32)
        errors.append([list(map(distance, found, truth)) for found in (ours(trainer, weights), nested)])
    own, peers = torch.tensor(errors).norm(dim=0)
    assert (own < 4 * peers).all()


@pytest.mark.slow
@pytest.mark.parametrize("steps", [0, 1500])
@pytest.mark.parametrize("name", SUITES["paper"])
def test_float32_is_as_accurate_as_nested_autograd(name, steps):
    check_float32(name, steps)


@pytest.mark.parametrize(
    ("name", "channels"), [("klein_gordon", 4), ("allen_cahn", 3), ("burgers_inverse", 4), ("cavity", 8)]
)
def test_a_linear_combination_travels_as_one_channel(name, channels):
    assert len(tiny(name).stepper.objective.blocks[0].program.channels) == channels


@pytest.mark.parametrize("engine", ["eager", "native"])
@pytest.mark.parametrize("name", ["allen_cahn", "burgers_inverse", "cavity"])
def test_jacobian_equals_autograds(name, engine):
    trainer = tiny(
        name,
        engine=engine,
        batch=None,
        resample_every=None,
        precision="float64",
        interior_points=5,
        observation_points=4,
    )
    points = points_for(bind(Catalog().problem(name)), trainer.settings)
    weights = torch.arange(2.0, 2 + len(points.terms), dtype=torch.float64)

    def rows(theta):
        return torch.cat(
            [
                (weights[points.terms.index(own.term)] * share / len(row)).sqrt() * row
                for own in points.sets
                for share, row in zip(own.shares, nested_errors(trainer.model, theta, own), strict=True)
            ]
        )

    jacobian, errors = trainer.stepper.probe(updating=False).jacobian(weights)
    assert distance(jacobian, torch.autograd.functional.jacobian(rows, trainer.model.theta)) < 1e-10
    assert distance(errors, rows(trainer.model.theta).detach()) < 1e-10


class Plain(Network):
    name = "plain"

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.first, self.last = (
            torch.nn.Parameter(torch.randn(a, b + 1)) for a, b in ((width, inputs), (outputs, width))
        )

    def forward(self, inputs):
        return (inputs @ self.first[:, :-1].T + self.first[:, -1]).tanh() @ self.last[:, :-1].T + self.last[:, -1]


def test_a_users_module_agrees_with_the_mlp_it_copies():
    asked = {"depth": 1, "precision": "float64", "batch": None}
    own, mlp = (
        tiny("cavity", catalog=catalog_with(networks={"plain": Plain}), network="plain", **asked),
        tiny("cavity", **asked),
    )
    mlp.model.theta.copy_(own.model.theta)
    weights = torch.tensor([1.0, 2, 3], dtype=torch.float64)
    assert distance(ours(own, weights)[1], ours(mlp, weights)[1]) < 1e-10
    assert distance(*(t.stepper.probe(updating=False).jacobian(weights)[0] for t in (own, mlp))) < 1e-10
    assert trained(own).result().provenance["engine"] == "eager"


def test_a_new_seed_alpha_or_statistic_compiles_nothing(monkeypatch):
    tiny(engine="native")
    build._library.cache_clear()  # As in a new process: only the cache on disk is left.
    monkeypatch.setattr(build, "_call", lambda *_: pytest.fail("the compiler ran"))
    assert (
        tiny(engine="native", seed=5, method="gw", alpha=0.3, statistic="mean").stepper.objective.engine.name
        == "native"
    )


def test_short_trials_run_eagerly_and_so_do_all_without_a_compiler(monkeypatch, caplog):
    assert [trainer_for(steps=n).stepper.objective.engine.name for n in (3, 3000)] == ["eager", "native"]
    monkeypatch.setenv("CC", "no-such-compiler")
    assert trainer_for().stepper.objective.engine.name == "eager"
    assert len(caplog.messages) == 1
    assert "no C compiler" in caplog.messages[0]
