"""Each built-in network against its formula in NumPy."""

import numpy as np
import pytest
import torch
from numpy.polynomial import chebyshev
from scipy.special import erf, expit

from tests.helpers import tiny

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
