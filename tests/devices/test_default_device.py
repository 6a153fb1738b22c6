"""`import deepxde` makes the GPU torch's default device. Here "meta" stands in for it, on which nothing has a value."""

import sys

import pytest
import torch
from torch import nn

import dbpinn
from tests.devices.cases import CASES, error_on
from tests.helpers import CPU, TINY
from tests.processes import run


@pytest.fixture
def meta_by_default():
    torch.set_default_device("meta")
    yield
    torch.set_default_device(None)


class Halving(dbpinn.Method):
    name, by_term = "halving", False

    def update(self, probe):
        self.point_weights[0] = torch.full((self.setup.blocks[0].size,), 0.5)


class Small(dbpinn.Network):
    name = "small"

    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)

    def forward(self, x):
        return self.last(self.first(x).tanh())


class Untraceable(Small):
    name = "untraceable"

    def forward(self, x):
        return super().forward(x).sort(dim=1).values


@pytest.mark.slow
@pytest.mark.parametrize("case", [*CASES, {"engine": "native", "optimizer": "soap"}], ids=str)
def test_a_trial_gives_the_same_bits(case):
    with torch.device("meta"):
        error = error_on(CPU, case)
    assert error == error_on(CPU, case)


@pytest.mark.parametrize("network", [Small, Untraceable])
def test_a_users_plug_ins_are_checked_trained_and_evaluated(network, meta_by_default, tmp_path):
    trained = dbpinn.train("klein_gordon", Halving, network=network, steps=3, out=tmp_path, device="cpu", **TINY)
    assert trained.status == "finished"
    value = trained.predict(x=0.5, t=0.5, derivatives=["u_x"])["u"]
    model = trained.save(tmp_path / "model.pt")
    frame = dbpinn.predict(model, points={"x": [0.5], "t": [0.5]}, plugins=[network], plot=tmp_path / "model.png")
    assert frame["u"][0] == value
    assert dbpinn.check("rod_si").warnings == []
    assert torch.empty(1).is_meta


_FIRST_IMPORT = """
import pkgutil, torch, dbpinn_core
torch.set_default_device("meta")
for found in pkgutil.walk_packages(dbpinn_core.__path__, "dbpinn_core."):
    for name, value in vars(pkgutil.resolve_name(found.name)).items():
        assert not (isinstance(value, torch.Tensor) and value.is_meta), f"{found.name}.{name}"
"""


@pytest.mark.slow
def test_no_module_makes_a_tensor_there_as_it_is_imported(tmp_path):
    done = run(sys.executable, "-c", _FIRST_IMPORT, cwd=tmp_path)
    assert done.code == 0, done.err[-2000:]
