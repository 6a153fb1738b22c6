"""The curves of gradients agree with autograd, and recording them changes no step."""

import math

import pytest
import torch
from torch import nn

from dbpinn import Method, Network
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.objects import Objects
from dbpinn_core.training import trainer as trainer_module
from tests.helpers import nested_errors, tiny, trained


class Tripled(Method):
    """Weights that the curves of gradients must not hold."""

    by_term = False

    def start(self):
        self.weights = 7 * self.weights
        self.point_weights = {0: torch.full_like(self.setup.blocks[0].table[0, 0], 3.0)}


class Restless(Network):
    """Each call draws a random number and is counted, and both change its values. It also holds on to its input."""

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.calls = 0

    def forward(self, x):
        self.calls += 1
        self.latest = x.detach()
        return self.last(self.first(x).tanh()) * (1 + 1e-3 * self.calls + 1e-3 * torch.rand(()))


def with_plugin(kind, plugin, **asked):
    catalog = Catalog()
    return tiny(catalog=catalog, **{kind: Objects(catalog).named(plugin)}, **asked)


def autograd_gradients(trainer):
    theta = trainer.model.theta.clone().requires_grad_()
    losses = dict.fromkeys(trainer.stepper.objective.terms, 0)
    for points in trainer.stepper.objective.sets:
        squares = nested_errors(trainer.model, theta, points).square().mean(dim=1)
        losses[points.term] += squares @ squares.new_tensor(points.shares)
    return {term: torch.autograd.grad(loss, theta)[0][: trainer.model.network.size] for term, loss in losses.items()}


@pytest.mark.parametrize("engine", ["eager", "native"])
def test_norms_and_cosines_are_those_of_the_unweighted_losses(engine):
    plain = {"scaling": "none", "precision": "float64", "batch": None, "resample_every": None, "observation_points": 8}
    trainer = with_plugin("method", Tripled, problem="burgers_inverse", engine=engine, **plain)
    exact = autograd_gradients(trainer)
    trainer.advance(until_step=1)

    for term, gradient in exact.items():
        cosine = torch.cosine_similarity(gradient, exact["residual"], dim=0).item()
        assert trainer.curves[f"gradient_norm.{term}"] == pytest.approx([gradient.norm().item()], rel=1e-8)
        assert trainer.curves[f"gradient_cosine.{term}"] == pytest.approx([cosine], rel=1e-8)
    assert trainer.curves["point_weight.residual"] == [9.0]
    assert trainer.curves["point_weight.bc"] == [1.0]


@pytest.mark.parametrize(
    "make",
    [
        lambda: tiny(method="brdr", engine="native"),
        lambda: tiny(method="db", update_every=2, windows=2),
        lambda: with_plugin("network", Restless),
    ],
    ids=["point weights", "windows", "a network with side effects"],
)
def test_recording_gradients_changes_no_bit(make, monkeypatch):
    recorded = trained(make())
    monkeypatch.setattr(trainer_module, "gradient_metrics", lambda *_: {})
    plain = trained(make())

    assert all(map(math.isfinite, recorded.curves["gradient_norm.residual"]))
    assert torch.equal(recorded.model.theta, plain.model.theta)
    assert recorded.curves["loss.residual"] == plain.curves["loss.residual"]


def test_the_clock_stands_while_gradients_are_recorded(monkeypatch):
    trainer = tiny(max_seconds=1000)

    def two_readings(*_):
        before = trainer.seconds
        return {"elapsed": trainer.seconds - before}

    monkeypatch.setattr(trainer_module, "gradient_metrics", two_readings)
    assert set(trained(trainer).curves["elapsed"]) == {0}
