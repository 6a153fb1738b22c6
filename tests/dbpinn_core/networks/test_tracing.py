"""A traced network is the network that was written: in float32, at large arguments, and as training goes."""

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional

from dbpinn import InputError, Network
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from tests.helpers import catalog_with, tiny, trained


def network(forward, layer=nn.Linear):
    class Written(Network):
        name = "written"

        def __init__(self, inputs, outputs, width, depth):
            super().__init__()
            self.first, self.middle, self.last = layer(inputs, width), layer(width, width), nn.Linear(width, outputs)
            self.calls = 0

        def forward(self, x):
            return self.last(forward(self, x))

    return catalog_with(networks={"written": Written})


def probed(catalog, engine, **asked):
    trainer = tiny("helmholtz", catalog=catalog, network="written", engine=engine, method="equal", **asked)
    probe = trainer.stepper.probe()
    return trainer.stepper.objective.engine.name, probe.errors[0].double(), probe.full_gradients[0]


def assert_as_autograd(catalog, engine):
    """In float32, it may be off by a small multiple of what nested autograd is off."""
    _, *true = probed(catalog, "nested", precision="float64")
    (_, *nested), (name, *ours) = probed(catalog, "nested"), probed(catalog, engine)
    assert name == engine
    for found, rough, exact in zip(ours, nested, true, strict=True):
        assert (found - exact).norm() <= 10 * (rough - exact).norm() + 2e-4 * exact.norm()


UNITS = {
    "a root behind a clamp": lambda z: z.tanh() * (z + 0.3).clamp(min=1e-8).sqrt(),
    "a large clamp": lambda z: (1e5 * z).clamp(-0.5, 0.5) * z.sin(),
    "a one-sided clamp": lambda z: z.clamp_max(0.2).exp() + z.clamp_min(-0.1).sin(),
    "hardtanh": lambda z: functional.hardtanh(1e4 * z) * z.sin(),
    "expm1": lambda z: 1e5 * (1e-5 * z).expm1() * z.cos(),
    "log1p": lambda z: 1e5 * (1e-5 * z.sin() ** 2).log1p(),
    "sinh": lambda z: 1e5 * (1e-5 * z).sinh() * z.cos(),
    "the log of a sigmoid": lambda z: (25 * z).sigmoid().log() / 25,
    "logsigmoid": lambda z: functional.logsigmoid(60 * z) / 60,
    "the tail of a sigmoid": lambda z: 1e8 * (z - 20).sigmoid(),
    "leaky_relu": lambda z: functional.leaky_relu(z, 0.2) * z.sin(),
    "elu": lambda z: 1e4 * functional.elu(1e-4 * z) * z,
    "a product of a stack": lambda z: torch.stack([z.tanh(), z.cos(), z.flip(1)]).prod(0),
}


@pytest.mark.parametrize("name", UNITS)
def test_an_operation_keeps_its_digits(name):
    assert_as_autograd(network(lambda self, x: UNITS[name](self.first(x))), "eager")


@pytest.mark.parametrize("seed", range(4))
def test_a_random_graph_agrees_in_float32_in_the_kernel(seed):
    units = np.random.default_rng(0).permutation(list(UNITS.values()))[3 * seed : 3 * seed + 4]

    def forward(self, x):
        z = self.first(x)
        return sum(unit(self.middle(z.tanh()) if number % 2 else z) for number, unit in enumerate(units))

    assert_as_autograd(network(forward), "native")


def test_leaky_relu_has_torchs_slope_at_zero():
    def zeroed(inputs, outputs):
        layer = nn.Linear(inputs, outputs)
        nn.init.zeros_(layer.weight), nn.init.zeros_(layer.bias)
        return layer

    catalog = network(lambda self, x: functional.leaky_relu(self.first(x), 0.2) * x.sin().sum(1, True), zeroed)
    assert_as_autograd(catalog, "eager")


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "layer",
    [
        lambda inputs, outputs: nn.utils.weight_norm(nn.Linear(inputs, outputs)),
        lambda inputs, outputs: nn.utils.parametrizations.weight_norm(nn.Linear(inputs, outputs)),
        lambda inputs, outputs: nn.LazyLinear(outputs),
    ],
)
def test_normalised_and_lazy_layers_are_traced(layer):
    assert_as_autograd(network(lambda self, x: self.middle(self.first(x).tanh()).tanh(), layer), "eager")


def test_a_network_that_changes_as_it_runs_is_not_frozen_and_is_stored_as_it_became():
    def late_branch(self, x):
        self.calls += 1
        hidden = self.first(x).tanh()
        return hidden + self.middle(hidden).sin() if self.calls > 30 else hidden

    catalog = network(late_branch)
    ours, nested, resumed, first = (
        tiny(catalog=catalog, network="written", engine=engine, steps=12) for engine in ("native", "nested") * 2
    )
    assert ours.stepper.objective.engine.name == "nested"
    trained(nested).result()
    stored = read_model(model_bytes(nested.model), catalog.network)
    values = [model.evaluator(model.form.fields, np.full((1, 2), 0.3))() for model in (stored, nested.model)]
    assert values[0] == values[1]
    first.advance(until_step=1)
    resumed.restore(first.checkpoint())
    assert torch.equal(trained(resumed).model.theta, trained(first).model.theta)


@pytest.mark.parametrize("mixed", [lambda x: x - x.min(0).values, lambda x: x / x.abs().mean().detach()])
def test_a_network_that_mixes_points_is_refused_with_the_mend(mixed):
    with pytest.raises(InputError, match=r"mixes points.*fixed numbers"):
        probed(network(lambda self, x: self.first(mixed(x)).tanh()), "auto")
