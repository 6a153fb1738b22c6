"""An edit to a plug-in, or to anything that it reads, makes new trials."""

import copy
import sys

import pytest
import torch

import dbpinn
from dbpinn import InputError, Network
from sweeps.run.request import plan_sweep

PLUGIN = """
import sys
import numpy as np, sympy, torch
import dbpinn
sys.path.insert(0, {folder!r} + "/elsewhere")
import far_helper, near_helper
AT_LOAD = np.loadtxt({folder!r} + "/at_load.txt")
x = dbpinn.coordinates(x=(0, 1))
u = dbpinn.field("u", x)
line = dbpinn.Problem(
    equations=[sympy.Eq(u.diff(x), 1)],
    conditions={{"end": dbpinn.on(x=0).holds(sympy.Eq(u, 0))}},
    reference=lambda x: x + np.loadtxt({folder!r} + "/of_reference.txt") * 1e-9,
)
class Scaled(dbpinn.Network):
    name = "scaled"
    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.layer = torch.nn.Linear(inputs, outputs)
        self.factor = float(np.loadtxt({folder!r} + "/of_network.txt") * AT_LOAD * far_helper.A * near_helper.A)
    def forward(self, x):
        return self.layer(x.sin() * self.factor)
class Reads(dbpinn.Method):
    name = "reads"
    def start(self):
        self.weights *= float(np.loadtxt({folder!r} + "/of_method.txt"))
"""


@pytest.mark.slow
def test_an_edit_of_anything_that_a_plugin_reads_makes_new_trials(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "mine.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    files = ["at_load.txt", "of_reference.txt", "of_network.txt", "of_method.txt"]
    files += ["near_helper.py", "elsewhere/far_helper.py"]

    def write(name, number):
        (tmp_path / name).write_text(f"A = {number}" if name.endswith(".py") else str(number))

    def cells():
        grid = {"problem": "line", "network": "scaled", "method": ["reads", "equal"], "seeds": 1}
        return [
            trial.cell for trial in plan_sweep(grid | {"plugins": [str(tmp_path / "mine.py")]}, None, None, out).trials
        ]

    for name in files:
        write(name, 1)
    monkeypatch.syspath_prepend(tmp_path)
    __import__("near_helper")  # As a notebook would have, before the edit.
    out = tmp_path / "study"
    dbpinn.train("line", "reads", set={"network": "scaled", "steps": 1}, plugins=[tmp_path / "mine.py"], out=out)
    first = cells()
    for name in files:
        write(name, 2)
        reads, equal = cells()
        assert reads.id != first[0].id, name
        assert reads.context == equal.context, name
        assert (equal.id == first[1].id) == (name == "of_method.txt")
        write(name, 1)
    assert cells() == first
    del sys.modules["near_helper"]


FEATURES = torch.nn.Sequential(torch.nn.Linear(2, 3))


class OnFeatures(Network):
    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.features = copy.deepcopy(FEATURES)

    def forward(self, x):
        return self.features(x).tanh()[:, :1]


def test_the_weights_of_a_global_module_count():
    def identity():
        return plan_sweep({"problem": "helmholtz", "network": OnFeatures}, None, None).trials[0].id

    before = identity()
    assert identity() == before
    torch.nn.init.ones_(FEATURES[0].bias)
    assert identity() != before


def test_a_plugin_that_hangs_in_the_preflight_check_is_ended_by_the_time_out(tmp_path):
    code = "import dbpinn\nclass Stuck(dbpinn.Method):\n    name = 'stuck'\n    def update(self, probe):\n"
    (tmp_path / "stuck.py").write_text(code + "        while True: pass\n")
    sweep = {"problem": "wave", "method": "stuck", "plugins": [str(tmp_path / "stuck.py")]}
    with pytest.raises(InputError, match=r"timed out after 1 s.*stuck.py, line 5"):
        dbpinn.sweep(sweep, out=tmp_path / "study", trial_timeout=1)
