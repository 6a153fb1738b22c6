"""Users' modules as graphs: held to nested autograd, and never traced wrongly."""

import numpy as np
import pytest
import torch
from sympy import Eq
from torch import nn
from torch.nn import functional

from dbpinn import Network, Problem, coordinates, field, on, periodic, unknown
from dbpinn_core.discretisation.network import _say_once
from dbpinn_core.networks.graph import Dense
from dbpinn_core.training.building import build_stepper
from tests.helpers import CPU, TINY, catalog_with, settings_for

x, t = coordinates(x=(0, 2), t=(0, 1))
u, v, k = field("u", x, t), field("v", x, t), unknown("k", start=0.7)
FOURTH_ORDER = Problem(
    equations=[Eq(u.diff(t) + k * u.diff(x, 4) + u.diff(x, 2, t, 2), v * u.diff(x)), Eq(v.diff(t, 2), v.diff(x, 2))],
    conditions={"ends": periodic(x, u, v.diff(x)), "start": on(t=0).holds(Eq(u, x))},
)
UNARY = [
    *(torch.tanh, torch.sin, torch.cos, torch.sigmoid, torch.atan, torch.erf, torch.square, torch.sinh),
    *(functional.gelu, functional.silu, functional.softplus, functional.mish, functional.elu, functional.leaky_relu),
    lambda h: torch.exp(-(h**2)),
    lambda h: (1 + h * h).log(),
    lambda h: (2 + h.sin()) ** -1.5,
    lambda h: (0.9 * h.tanh()).acos(),
    lambda h: functional.gelu(h, approximate="tanh"),
]
BINARY = [
    torch.add,
    torch.mul,
    lambda a, b: a / (2 + b.cos()),
    lambda a, b: torch.cat([a[:, :2], b.flip(1)[:, 2:]], dim=1),
    lambda a, b: torch.stack([a, b], dim=2).mean(dim=2) - a.sum(dim=1, keepdim=True) / 9,
]


def random_network(seed):
    class Random(Network):
        name = "mine"

        def __init__(self, inputs, outputs, width, depth):
            super().__init__()
            rng = np.random.default_rng(seed)
            self.first, self.shared, self.last = nn.Linear(inputs, 5), nn.Linear(5, 5), nn.Linear(10, outputs)
            self.scalar, self.vector = nn.Parameter(torch.tensor(0.4)), nn.Parameter(torch.rand(5))
            self.plain = torch.randn(5, 5) / 3
            self.plan = [(rng.integers(len(UNARY)), rng.integers(len(BINARY)), rng.integers(n + 1)) for n in range(4)]
            self.mixes = rng.permutation(4)

        def forward(self, points):
            mixes = [
                self.shared,
                lambda h: h @ self.plain + self.vector,
                lambda h: self.scalar * h + (1 - self.scalar) * self.vector,
                lambda h: torch.einsum("pi,oi->po", h, self.vector[:, None] * self.shared.weight),
            ]
            values = [self.first(points)]
            for (unary, binary, other), mix in zip(self.plan, self.mixes, strict=True):
                values.append(BINARY[binary](UNARY[unary](mixes[mix](values[-1])), values[other]))
            return self.last(torch.cat([values[-1], values[1]], dim=1))

    return Random


def stepper_for(network, problem=FOURTH_ORDER, **asked):
    catalog = catalog_with(problems={"own": problem}, networks={} if isinstance(network, str) else {"mine": network})
    name = network if isinstance(network, str) else "mine"
    asked = TINY | {"precision": "float64", "scaling": "none", "batch": None, "interior_points": 21} | asked
    return build_stepper(settings_for(catalog, problem="own", network=name, **asked), catalog, CPU)[1]


def assert_agrees_with_autograd(network, tolerance=1e-10, **asked):
    found = {}
    for engine in ("nested", "eager", "native"):
        stepper = stepper_for(network, engine=engine, **asked)
        assert stepper.objective.engine.name == engine
        stepper.theta.add_(0.05 * torch.randn(len(stepper.theta), generator=torch.Generator().manual_seed(0)))
        weights = torch.tensor([1.0, 2.0, 3.0], dtype=torch.float64)
        probe = stepper.probe(updating=False)
        jacobian, rows = probe.jacobian(weights)
        found[engine] = [probe.at(probe.theta).gradient(weights), jacobian.clone(), rows]
    for engine in ("eager", "native"):
        for ours, true in zip(found[engine], found["nested"], strict=True):
            assert (ours - true).norm() <= tolerance * true.norm(), engine


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_random_graphs_agree_with_autograd_up_to_fourth_derivatives(seed):
    assert_agrees_with_autograd(random_network(seed))


def module_of(forward):
    class Mine(Network):
        name = "mine"

        def __init__(self, inputs, outputs, width, depth):
            super().__init__()
            self.a, self.b = nn.Linear(inputs, width), nn.Linear(width, outputs)

        def forward(self, points):
            return self.b(forward(self.a(points)))

    return Mine


SECOND_ORDER = Problem(
    equations=[Eq(u.diff(t), k * u.diff(x, 2))], conditions={"a": periodic(x, u), "b": on(t=0).holds(u)}
)


def in_place(h):
    out = torch.ones(len(h), 6, dtype=h.dtype)
    out[:, 1:] = h[:, :5].tanh()
    out *= h
    return out


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-10), ("float32", 2e-5)])
def test_every_function_and_writing_in_place(precision, tolerance):
    network = module_of(lambda h: sum(function(h) for function in [*UNARY, in_place]))
    assert_agrees_with_autograd(network, tolerance, problem=SECOND_ORDER, precision=precision)


def test_a_copy_of_the_mlp_becomes_the_same_graph():
    copied = stepper_for(module_of(torch.tanh), depth=1).objective.network.graph
    assert copied.nodes == stepper_for("mlp", depth=1).objective.network.graph.nodes
    assert copied.nodes[1] == Dense(6, (0,), "tanh")


@pytest.mark.parametrize(
    ("forward", "reason"),
    [
        (lambda h: h.tanh() if h.sum() > 0 else h.sin(), "branches on values"),
        (lambda h: h.tanh() * h.detach(), "uses `detach`"),
        (lambda h: h.tanh() / len(h), "other derivatives"),
        (lambda h: h.softmax(dim=1), "uses `_softmax`"),
    ],
)
def test_what_no_graph_can_hold_is_named_and_runs_on_autograd(forward, reason, caplog):
    _say_once.cache_clear()
    stepper = stepper_for(module_of(forward), SECOND_ORDER, engine="native")
    assert stepper.objective.engine.name == "nested"
    assert caplog.text.count("nested autograd") == 1
    assert reason in caplog.text
