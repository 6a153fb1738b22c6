"""The standard rivals, each against an independent implementation or a hand calculation."""

import numpy as np
import pytest
import torch
from numpy.polynomial import chebyshev
from scipy.special import erf, expit

from dbpinn_core.optimizers.muon import orthogonalised
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.samplers.base import Interior
from tests.helpers import nested_errors, tiny

EXACT = {"precision": "float64", "lr": 0.01, "schedule": "constant", "warmup": 0, "method": "equal"}
POINTS = np.random.default_rng(0).random((9, 2))


def network_of(**asked):
    """Its parameters by name after a random nudge, its features, and its values."""
    model = tiny(precision="float64", **asked).model
    network, theta = model.network, model.theta + 0.1 * torch.from_numpy(np.sin(np.arange(len(model.theta))))
    pieces = theta.split([int(np.prod(shape)) for shape in network.shapes])
    named = {name: p.view(s).numpy() for name, p, s in zip(network._trained, pieces, network.shapes, strict=True)}
    features = POINTS @ network.embedding.affine[:, :-1].T + network.embedding.affine[:, -1]
    assert network.graph is not None
    return named, features, network.values(theta, torch.from_numpy(POINTS)).numpy()


def dense(named, name, h):
    weights = named[f"{name}.matrix"][:, :-1] * named.get(f"{name}.factors", np.ones(1))[:, None]
    return h @ weights.T + named[f"{name}.matrix"][:, -1]


@pytest.mark.parametrize(
    ("activation", "function"),
    [
        ("gelu", lambda z: z * (1 + erf(z / 2**0.5)) / 2),
        ("swish", lambda z: z * expit(z)),
        ("softplus", lambda z: np.log1p(np.exp(z))),
    ],
)
def test_activations_and_factorised_weights(activation, function):
    named, h, values = network_of(activation=activation, factorised=True)
    for layer in range(2):
        h = function(dense(named, f"hidden.{layer}", h))
    assert values == pytest.approx(dense(named, "last", h))


def test_factorising_changes_no_first_weight_s_size():
    module = tiny(factorised=True, width=200).model.network._module.hidden[1]
    assert module.factors.log().mean().item() == pytest.approx(1, abs=0.03)
    assert (module.factors[:, None] * module.matrix[:, :-1]).std().item() == pytest.approx((2 / 400) ** 0.5, rel=0.03)


def test_modified_mlp():
    named, h, values = network_of(network="modified_mlp")
    u, v = np.tanh(dense(named, "u", h)), np.tanh(dense(named, "v", h))
    for layer in range(2):
        z = np.tanh(dense(named, f"hidden.{layer}", h))
        h = z * u + (1 - z) * v
    assert values == pytest.approx(dense(named, "last", h))


def test_enveloped():
    named, h, values = network_of(network="enveloped")
    for layer in range(2):
        h = np.tanh(dense(named, f"hidden.{layer}", h))
    assert values == pytest.approx(dense(named, "last", h) * np.exp(dense(named, "log_envelope", h)))


def test_piratenet():
    named, features, values = network_of(network="piratenet")
    x = np.hstack([np.cos(features @ named["frequencies"].T), np.sin(features @ named["frequencies"].T)])
    u, v = np.tanh(dense(named, "u", x)), np.tanh(dense(named, "v", x))
    for block, alpha in enumerate(named["alphas"]):
        f = np.tanh(dense(named, f"hidden.{3 * block}", x))
        g = np.tanh(dense(named, f"hidden.{3 * block + 1}", f * u + (1 - f) * v))
        x = alpha * np.tanh(dense(named, f"hidden.{3 * block + 2}", g * u + (1 - g) * v)) + (1 - alpha) * x
    assert values == pytest.approx(x @ named["last.weight"].T)


def test_piratenet_starts_as_the_initial_condition_at_all_times():
    model = tiny(network="piratenet", width=64, initial_points=200, interior_points=200).model
    assert model.evaluator(model.form.fields, POINTS)()[0] == pytest.approx(POINTS[:, 0], abs=0.05)


def test_kan():
    named, h, values = network_of(network="kan", degree=3)
    for matrix in named.values():
        h = np.einsum("pid,odi->po", chebyshev.chebvander(np.tanh(h), 3), matrix.reshape(len(matrix), 4, -1))
    assert values == pytest.approx(h)


def stepped(stepper, steps):
    for _ in range(steps):
        stepper.take(stepper.probe())
    return stepper.theta


def test_muon_moves_as_torch_s_does():
    """torch orthogonalises in bfloat16."""
    ours, theirs = (tiny(optimizer=name, weight_decay=0, **EXACT).stepper for name in ("muon", "torch.Muon"))
    start = ours.theta.clone()
    assert (stepped(ours, 3) - stepped(theirs, 3)).norm() < 0.05 * (ours.theta - start).norm()
    strengths = torch.linalg.svdvals(orthogonalised(torch.from_numpy(POINTS), 5))
    assert 0.65 < strengths.min() <= strengths.max() < 1.25


def test_torch_s_adam_is_ours():
    ours, theirs = (tiny(optimizer=name, **EXACT).stepper for name in ("adam", "torch.Adam"))
    torch.testing.assert_close(stepped(ours, 3), stepped(theirs, 3))


def test_multiadam_is_the_mean_of_two_adams():
    stepper = tiny(optimizer="multiadam", **EXACT).stepper
    copies = [stepper.theta.clone().requires_grad_() for _ in range(2)]
    adams = torch.optim.Adam(copies, lr=0.01, betas=(0.99, 0.99))
    for _ in range(3):
        gradients = (probe := stepper.probe()).full_gradients
        copies[0].grad, copies[1].grad = gradients[0], gradients[1:].sum(dim=0)
        adams.step()
        stepper.take(probe)
    torch.testing.assert_close(stepper.theta, (copies[0] + copies[1]).detach() / 2)


def updated(name, count=20_000, **options):
    """On a line where the residual is x."""
    rng, kind = np.random.default_rng(0), Catalog().find("sampler", name)
    interior = Interior(rng.random((count, 1)), 1, rng, lambda n: rng.random((n, 1)), lambda points: points[:, 0])
    return interior.points[:, 0], kind(kind.Options(**options)).update(interior)[:, 0]


def test_rad_draws_by_its_density():
    """p = (2x + 1) / 2 has the mean 7/12."""
    assert updated("rad", candidates=40)[1].mean() == pytest.approx(7 / 12, abs=0.007)


def test_r3_keeps_the_large_residuals_and_redraws_the_rest():
    before, after = updated("r3")
    kept = before > before.mean()
    assert ((before == after) == kept).all() and after[~kept].mean() == pytest.approx(0.5, abs=0.01)


def test_rba_in_batches_catches_up_on_the_steps_that_a_point_missed():
    stepper, expected, last = tiny(**EXACT | {"method": "rba", "steps": 9}).stepper, np.zeros(40), np.full(40, -1)
    for step in range(8):
        sizes = (probe := stepper.probe()).errors[0][0].abs().numpy()
        for point, size in zip(probe.drawn[0].tolist(), sizes / sizes.max(), strict=True):
            for _ in range(step - last[point]):
                expected[point] = 0.999 * expected[point] + 0.001 * size
            last[point] = step
        stepper.take(probe)
    assert stepper.method.point_weights[0].numpy() == pytest.approx(expected)


@pytest.mark.parametrize("problem", ["klein_gordon", "allen_cahn"])
def test_relative_weighs_the_drawn_points_of_every_block_by_the_solution_s_size(problem):
    trainer = tiny(problem, **EXACT | {"method": "relative", "size_power": 0.5, "least_size": 0.01})
    probe, model = trainer.stepper.probe(), trainer.model
    for number, points in enumerate(trainer.stepper.objective.sets):
        drawn = probe.drawn[number]
        (values,) = model.evaluator(model.form.fields, points.sides[0][:, :2])()
        expected = torch.from_numpy((np.abs(values) + 0.01) ** -0.5)[drawn]
        assert trainer.stepper.method.point_weights[number][drawn].numpy() == pytest.approx(expected.numpy())


def test_relative_raises_its_power_over_the_ramp():
    stepper = tiny(**EXACT | {"method": "relative", "size_power": 0.8, "ramp_steps": 2, "batch": None}).stepper
    for power in (0, 0.4, 0.8, 0.8):
        probe = stepper.probe()
        expected = (probe.outputs[0].abs() + 1e-6) ** -power
        assert stepper.method.point_weights[0].numpy() == pytest.approx(expected.numpy())
        stepper.take(probe)


def test_brdr():
    stepper = tiny(optimizer="adam", **EXACT | {"method": "brdr", "batch": None, "beta_c": 0.9, "beta_w": 0.8}).stepper
    m, w, s = 0, 1, 1
    for n in (1, 2, 3):
        probe = stepper.probe()
        squares = np.concatenate([errors.square().sum(dim=0).numpy() for errors in probe.errors])
        m = 0.9 * m + 0.1 * squares**2
        q = squares / (np.sqrt(m / (1 - 0.9**n)) + 1e-14)
        w, ones = 0.8 * w + 0.2 * q / q.mean(), torch.ones(3, dtype=torch.float64)
        gradient = s * probe.gradient(ones)
        s = 0.99 * s + 2 * s * float(s * probe.total(ones) / gradient.square().sum())
        stepper.take(probe)
    assert torch.cat(list(stepper.method.point_weights.values())).square().numpy() == pytest.approx(w)
    assert stepper.method.weights.tolist() == pytest.approx([s] * 3)


def test_pseudo_time_descends_the_relaxed_loss_and_adapts_its_step():
    trainer = tiny(optimizer="adam", **EXACT | {"method": "pseudo_time", "batch": None, "adapt_every": 1})
    stepper, model, (inside, *others) = trainer.stepper, trainer.model, trainer.stepper.objective.sets
    previous, points = stepper.theta.clone(), torch.from_numpy(inside.sides[0])
    theta = stepped(stepper, 1).clone().requires_grad_()
    moved = (model.network.values(theta, points) - model.network.values(previous, points)).T
    residual = nested_errors(model, theta, inside)
    w = 0.9 + 0.1 * ((residual - nested_errors(model, previous, inside)).norm() / moved.norm()).clamp(0.01, 100).item()
    loss = (residual + w * moved).square().mean()
    loss += sum(torch.tensor(p.shares).double() @ nested_errors(model, theta, p).square().mean(dim=1) for p in others)
    torch.testing.assert_close(stepper.method.direction(stepper.probe()), torch.autograd.grad(loss, theta)[0])
