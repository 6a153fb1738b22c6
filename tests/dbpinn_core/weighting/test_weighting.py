"""The methods against the authors' program, and against values worked out by hand."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from dbpinn_core.discretisation.model import Model
from dbpinn_core.discretisation.objective import Objective
from dbpinn_core.networks.embedding import Embedding
from dbpinn_core.networks.mlp import MLP
from dbpinn_core.pde.binding.bound import bind
from dbpinn_core.pde.formulation.formulate import formulate
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.training.stepper import Stepper
from dbpinn_core.weighting.method import Setup
from dbpinn_core.weighting.statistics import by_kurtosis, by_mean, by_std
from tests.helpers import CPU, nested_errors, outside_file, points_for, settings_for, tiny, trained


def t(values):
    return torch.tensor(values, dtype=torch.float64)


def make(name, blocks=(), **options):
    kind = Catalog().method(name)
    return kind(Setup(("residual", "a", "b"), blocks, CPU, 0), kind.Options(**options))


def probe(ratios=(1, 1), losses=(1, 1, 1), step=0):
    """Gradients whose std ratios are `ratios`."""
    return SimpleNamespace(gradients=t([[1, -1], *([1 / r, -1 / r] for r in ratios)]), losses=t(losses), step=step)


def after(method, *probes):
    for each in probes:
        method.update(each)
    return pytest.approx(method.weights.tolist())


@pytest.mark.parametrize("engine", ["eager", "native"])
@pytest.mark.parametrize("name", ["equal", *(f"{m}/{s}" for m in ("gw", "db") for s in ("mean", "std", "kurtosis"))])
def test_the_authors_trace(name, engine):
    reference = json.loads(outside_file("klein_gordon_trace.json").read_text())
    setup, problem = reference["setup"], Catalog().problem("klein_gordon")
    settings = settings_for(
        **dict(zip(("method", "statistic"), name.split("/"), strict=False)),
        recipe="paper",
        steps=41,
        update_every=5,
        engine=engine,
        width=8,
        depth=2,
        interior_points=48,
        boundary_points=9,
        initial_points=9,
        precision="float64",
    )
    points = points_for(bind(problem), settings)
    points.sets[0].sides = [np.array(setup["points"]["interior"])]
    form = formulate(bind(problem), settings)
    initial = Model.initial(settings, bind(problem), Catalog().network, points.distinct(), CPU, form)
    assert 1 / initial.network.embedding.affine.diagonal() == pytest.approx(setup["input_std"])
    theta = t(np.concatenate([np.column_stack([layer["weight"], layer["bias"]]).ravel() for layer in setup["layers"]]))
    model = Model(
        settings,
        form,
        MLP(Embedding(initial.network.embedding.affine, 2), 8, 2, 1, "tanh"),
        theta,
    )
    stepper = Stepper(model, Objective(model, bind(problem), points.sets), Catalog())
    found = []
    while not stepper.done:
        here = stepper.probe()
        found.append([here.step, *here.losses.tolist(), *stepper.method.weights[1:].tolist()])
        stepper.take(here)
    assert np.array(found[::5]) == pytest.approx(
        np.array([list(row.values()) for row in reference["traces"][name]]), rel=1e-4
    )


def test_statistics():
    residual, condition, weight = t([3, -1, -1, -1]), t([[1, -1, 1, -1]]), t([2])
    assert by_mean(residual, condition, weight) == 3 / 2
    assert by_std(residual, condition, weight) == pytest.approx(math.sqrt(3))  # 2 against √(4/3)
    assert by_kurtosis(residual, condition, weight) == pytest.approx(math.sqrt(3) / (21 / 9))  # κ = 21/3², and 1


FIRST, SECOND = probe((2, 6), (9, 4, 4)), probe((4, 8), (9, 4, 2))


@pytest.mark.parametrize(
    ("name", "options", "first", "second"),
    [
        ("gw", {"alpha": 0.5}, [1.5, 3.5], [2.75, 5.75]),
        ("db_no_balance", {}, [2, 6], [3, 7]),
        ("db_avg", {}, [4, 4], [5, 5]),
        # The second time μ = (4, 3) and I = (1, 2/3), so G = 12 is shared as (7.2, 4.8).
        ("db", {}, [4, 4], [5.6, 4.4]),
        ("db_ema", {"alpha": 0.25}, [1.75, 1.75], [3.1125, 2.5125]),
    ],
)
def test_allocations_and_update_rules(name, options, first, second):
    method = make(name, **options)
    assert after(method, FIRST) == [1, *first]
    assert after(method, SECOND) == [1, *second]


def test_a_guard_resets_an_ema_but_not_a_running_mean():
    low_and_high, plain = probe((0.5, 30)), probe((3.5, 2))
    assert after(make("db_no_balance", guard_min=1, guard_max=20), low_and_high) == [1, 1, 1]
    assert after(make("db_no_balance", guard_min=1, guard_max=20), low_and_high, plain) == [1, 2, 16]
    assert after(make("gw", alpha=0.5, guard_min=1, guard_max=10), low_and_high, plain) == [1, 2.25, 1.5]


def test_a_target_that_is_not_finite_leaves_no_trace_but_its_count():
    method = make("db")
    assert after(method, FIRST, probe((math.nan, 1), (9, 0, 100)), SECOND) == [1, 5.6, 4.4]
    assert method.skipped == 1
    assert after(make("db_no_balance"), probe((math.inf, 4)), FIRST) == [1, 2, 5]


def test_fixed():
    assert after(make("fixed", weight=7, weights={"b": 3})) == [1, 7, 3]


def test_grad_norm():
    # Norms in the ratio 1 : 1/2 : 1/6 have the mean 5/9.
    assert after(make("grad_norm"), FIRST) == [0.9 + 0.1 * 5 / 9, 0.9 + 0.1 * 10 / 9, 0.9 + 0.1 * 30 / 9]


@pytest.mark.parametrize("remember", [0, 1])
def test_relobralo(remember):
    def balance(now, then):
        powers = np.exp(np.divide(now, then) / 2)
        return 3 * powers / powers.sum()

    losses = [(4, 2, 1), (2, 2, 2), (1, 3, 1)]
    second = 0.6 * (1 if remember else balance(losses[1], losses[0])) + 0.4 * balance(losses[1], losses[0])
    third = 0.6 * (second if remember else balance(losses[2], losses[0])) + 0.4 * balance(losses[2], losses[1])
    method = make("relobralo", alpha=0.6, temperature=2, remember=remember)
    assert after(method, *(probe(losses=own, step=i) for i, own in enumerate(losses))) == third.tolist()


def test_rba():
    method = make("rba", (SimpleNamespace(table=torch.zeros(1, 1, 3)),), gamma=0.5, eta=0.1)
    for drawn, errors in ((slice(None), [1.0, -4, 2]), (torch.tensor([0, 2]), [3.0, -1.5])):
        method.update(SimpleNamespace(drawn=[drawn], errors=[torch.tensor([errors])]))
    assert method.point_weights[0].tolist() == pytest.approx([0.0125 + 0.1, 0.1, 0.025 + 0.05])


def test_config():
    gradients = np.array([[2.0, 0, 0, 1], [1, 3, 0, 0], [-1, 1, 5, 0]])
    direction = np.linalg.pinv(gradients / np.linalg.norm(gradients, axis=1, keepdims=True)) @ np.ones(3)
    direction /= np.linalg.norm(direction)
    found = make("config").direction(SimpleNamespace(full_gradients=t(gradients), theta=t([0])))
    assert found.numpy() == pytest.approx((gradients @ direction).sum() * direction)


def test_uncertainty_is_adam_on_its_formula():
    method, sigma = make("uncertainty"), t([2, 2, 2]).requires_grad_()
    adam = torch.optim.Adam([sigma], lr=1e-3)
    for losses in ([9, 1, 0.1], [5, 6, 0.2], [1, 7, 0.3]):
        method.after_step(probe(losses=losses))
        adam.zero_grad()
        (t(losses) / (2 * sigma**2) + sigma.log()).sum().backward()
        adam.step()
    assert method.weights.tolist() == pytest.approx((0.5 / sigma**2).tolist(), rel=1e-12)


def test_the_papers_uncertainty_trains_log_variances_with_the_network_on_its_schedule():
    trainer = tiny(method="uncertainty", recipe="paper", batch=None, precision="float64", decay_every=2)
    sets = points_for(bind(Catalog().problem("klein_gordon")), trainer.settings).sets
    theta, s = trainer.model.theta.clone().requires_grad_(), t([0, 0, 0]).requires_grad_()
    adam = torch.optim.Adam([theta, s])
    schedule = torch.optim.lr_scheduler.StepLR(adam, 2)
    for _ in range(4):
        adam.zero_grad()
        inside, left, right, start = (nested_errors(trainer.model, theta, p).square().mean(1).sum() for p in sets)
        (torch.stack([inside, left + right, start]) * torch.exp(-s) + s).sum().backward()
        adam.step()
        schedule.step()
    trainer.advance()
    torch.testing.assert_close([trainer.model.theta, trainer.stepper.method.weights], [theta, torch.exp(-s)])


def test_the_papers_self_adaptive_weighs_every_point():
    stepper = tiny("burgers_inverse", method="self_adaptive", recipe="paper").stepper
    assert len(stepper.method.point_weights) == len(stepper.objective.blocks) == 5


@pytest.mark.parametrize("weigh_boundary", [False, True])
@pytest.mark.parametrize("engine", ["eager", "native"])
def test_self_adaptive_is_descent_and_ascent_on_its_formula(engine, weigh_boundary):
    asked = {"recipe": "paper", "batch": None, "precision": "float64", "engine": engine}
    trainer = tiny("wave", method="self_adaptive", weigh_boundary=weigh_boundary, **asked)
    method, sets = trainer.stepper.method, points_for(bind(Catalog().problem("wave")), trainer.settings).sets
    weighted = ["the interior", *["on(x=0)", "on(x=1)"] * weigh_boundary, "on(t=0)", "on(t=0)"]
    assert [sets[number].place for number in method.point_weights] == weighted
    theta = trainer.model.theta.clone().requires_grad_()
    weights = {number: own.clone().requires_grad_() for number, own in method.point_weights.items()}
    adam = torch.optim.Adam([{"params": [theta]}, {"params": list(weights.values()), "lr": 5e-3, "maximize": True}])
    for _ in range(4):
        adam.zero_grad()
        inside, left, right, start, speed = (
            weights.get(n, 1) * nested_errors(trainer.model, theta, s)[0] for n, s in enumerate(sets)
        )
        sum(errors.square().mean() for errors in (inside, torch.cat([left, right, start]), speed)).backward()
        adam.step()
    trainer.advance()
    torch.testing.assert_close([trainer.model.theta, method.point_weights], [theta, weights], rtol=1e-9, atol=1e-9)


def test_ntk():
    trainer = tiny("helmholtz", method="ntk", batch=None, precision="float64", interior_points=7)
    sets, theta = points_for(bind(Catalog().problem("helmholtz")), trainer.settings).sets, trainer.model.theta
    traces = [
        torch.autograd.functional.jacobian(lambda p, s=s: nested_errors(trainer.model, p, s), theta).square().sum()
        for s in sets
    ]
    traces = t([traces[0], traces[1] + traces[2], traces[3] + traces[4]])
    trainer.stepper.probe()
    assert trainer.stepper.method.weights.tolist() == pytest.approx((traces.sum() / traces).tolist())


def test_causal_weights_by_hand_alone_and_on_top_of_another_method():
    asked = {
        "problem": "allen_cahn",
        "batch": None,
        "resample_every": None,
        "interior_points": 300,
        "precision": "float64",
    }
    alone, combined = tiny(method="causal", causal_epsilon=0.2, **asked), tiny(method="equal", causality=0.2, **asked)
    probe = alone.stepper.probe()
    squares, slabs = (
        probe.errors[0][0].square().numpy(),
        (32 * alone.stepper.objective.times.numpy()).astype(int).clip(0, 31),
    )
    losses = [squares[slabs == slab].mean() for slab in range(32)]
    alone.stepper.take(probe)
    expected = [math.exp(-0.2 * sum(losses[:slab])) for slab in slabs]
    assert alone.stepper.method.point_weights[0].square().tolist() == pytest.approx(expected)
    assert min(expected) < 0.5
    assert torch.equal(trained(alone).model.theta, trained(combined).model.theta)
    assert not torch.equal(alone.model.theta, trained(tiny(method="equal", **asked)).model.theta)
