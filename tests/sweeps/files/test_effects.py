"""What is asked for either takes effect, or is named as having none. An edit makes new trials."""

import copy
import sys

import pytest
import torch
from sympy import Eq, sin

import dbpinn
from dbpinn import InputError, Network, Problem, boundary, coordinates, field, observed, on, parameter
from dbpinn_core.discretisation.model_file import model_bytes
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.resolve import resolve
from dbpinn_core.resolve.keys import SETTING_KEYS
from dbpinn_core.resolve.stages import options_model
from dbpinn_core.training.trainer import Trainer
from sweeps.compare.campaign import ComparisonCampaign
from sweeps.compare.warnings import warnings_about
from sweeps.files.yaml_text import assignments
from sweeps.run.request import plan_sweep
from tests.helpers import CPU, TINY, trained

x, t = coordinates(x=(0, 1), t=(0, 1))
u, w = field("u", x, t), field("w", x)
HEAT = Problem(
    equations=[Eq(u.diff(t), u.diff(x, 2) / parameter("time", 10))],
    conditions={"ends": boundary().holds(Eq(u, 1)), "start": on(t=0).holds(Eq(u, 2 + sin(7 * x)))},
)
ROD = Problem(
    equations=[Eq(w.diff(x, 2), -w)],
    conditions={"end": on(x=0).holds(Eq(w, 0)), "seen": observed()},
    exact={w: sin(x)},
)
BASE = TINY | {"method": "db", "steps": 3, "warmup": 0, "batch": 16, "update_every": 1, "observation_points": 8}
BASE |= {"optimizer": "adam"}
CHANGES = {
    **{"method": "gw", "recipe": "paper", "seed": 1, "stages": "adam:1/soap:2", "lr_factor": 2, "max_seconds": 1e-9},
    **{"hard_conditions": True, "scaling": "none", "keep_zero": True, "network": "modified_mlp", "width": 7},
    **{"depth": 1, "activation": "sin", "gain": 2, "periodic_inputs": True, "fourier_features": 2, "fourier_scale": 3},
    **{"data_frequencies": True, "subtract_singular": True, "subtract_corners": True, "corner_modes": True},
    **{"stretch_layers": True, "layer_thickness": 0.1, "window_tolerance": 0.1, "early_effort": 2, "causality": 1},
    **{"interior_points": 41, "boundary_points": 8, "initial_points": 10, "points_growth": 2, "noise": 0.1},
    **{"observation_points": 9, "hold_out": False, "sampling": "sobol", "boundary_sampling": "uniform", "batch": 8},
    **{"resample_every": 1, "sampler": "r3", "split_conditions": False, "precision": "float64", "engine": "nested"},
    **{"test_points": 64, "metrics": ["max_error"], "estimate": True, "windows": 2, "threads": 2, "tf32": True},
    **{"optimizer": "soap", "steps": 4, "lr": 0.003, "beta1": 0.5, "beta2": 0.5, "warmup": 2, "schedule": "constant"},
    **{"decay": 0.5, "decay_every": 1},
}
BESIDE = {"tf32": {"precision": "float64"}, "sampler": {"sample_every": 1}}
"""What a change is tried with. On a CPU, `tf32` is left as it is, since the same plan may run on a GPU."""
TRIED_BELOW = {"problem", "parameters", "init_from"}
TRIED_ELSEWHERE = {"solver", "statement", "curriculum", "time_units"}
"""In test_solvers.py and test_tracks.py."""


def result_of(problem, asked):
    plan = plan_sweep({"problem": problem, "seed": 0} | BASE | asked, None, None)
    result = trained(Trainer(plan.trials[0].settings, plan.catalog, CPU)).result()
    figures = {name: value for name, value in result.metrics.items() if not name.startswith(("seconds", "error_after"))}
    return figures, result.provenance["engine"], result.provenance["threads"]


def test_no_setting_escapes():
    assert set(CHANGES) | TRIED_BELOW | TRIED_ELSEWHERE == set(SETTING_KEYS) | set(
        options_model(Catalog().optimizer("adam")).model_fields
    )


@pytest.fixture(scope="module")
def unchanged():
    return {problem: result_of(problem, {}) for problem in (HEAT, ROD)}


@pytest.mark.parametrize("key", CHANGES)
def test_a_setting_changes_the_result_or_is_named(key, unchanged, caplog):
    for problem in (HEAT, ROD):
        before = result_of(problem, BESIDE[key]) if key in BESIDE else unchanged[problem]
        caplog.clear()
        try:
            after = result_of(problem, BESIDE.get(key, {}) | {key: CHANGES[key]})
        except InputError as refusal:
            assert key in str(refusal) or "reference" in str(refusal)
            continue
        assert (after == before) == (f"`{key}` has no effect" in caplog.text), problem


def test_the_problem_its_parameters_and_a_stored_model_change_the_result(unchanged, tmp_path):
    assert unchanged[HEAT] != unchanged[ROD]
    assert result_of(HEAT, {"parameters.time": 7}) != unchanged[HEAT]
    plan = plan_sweep({"problem": ROD} | BASE, None, None)
    (tmp_path / "m.pt").write_bytes(model_bytes(trained(Trainer(plan.trials[1].settings, plan.catalog, CPU)).model))
    assert result_of(ROD, {"init_from": str(tmp_path / "m.pt")}) != unchanged[ROD]


def test_an_idle_axis_makes_one_cell_and_what_is_stored_under_it_still_counts(tmp_path, monkeypatch, caplog):
    asked = TINY | {"steps": 2, "decay": 0.5}
    with monkeypatch.context() as as_before:
        as_before.setattr(resolve, "idle_when_asked", lambda *_: set())
        dbpinn.train("helmholtz", "db", set=asked, out=tmp_path / "earlier")
    sweep = {"problem": "helmholtz", "seeds": 1} | asked
    assert dbpinn.dry_run(sweep, out=tmp_path / "earlier")["done"] == 1
    assert dbpinn.dry_run(sweep | {"decay": [0.1, 0.5, 0.9]}, out=tmp_path / "new")["trials"] == 1
    assert "`decay` has no effect" in caplog.text


def comparison_of(*contenders):
    settle = {"methods": list(contenders), "against": ["db"]}
    return ComparisonCampaign(
        plan_sweep({"problem": "helmholtz", "contender": [*contenders, "db"], "settle": settle}, None, None)
    )


def test_a_contender_is_named_by_what_takes_effect(caplog):
    (entry,) = comparison_of("optimizer=adam+stages.1.optimizer=lbfgs").entries
    assert entry.label == "optimizer=adam"
    assert "lbfgs" not in entry.cells({})[0].label()
    assert "`stages.1.optimizer` has no effect on the contender" in caplog.text and "adam:2000/lbfgs" in caplog.text
    assert any("is the same as db" in warning for warning in warnings_about(comparison_of("decay=0.5")))


def test_adam_then_lbfgs_in_both_spellings():
    from dbpinn.cli.compare import _names  # noqa: PLC0415

    short, listed = _names(
        ["stages=adam:20/lbfgs:5,stages=[{optimizer: adam, steps: 20}, {optimizer: lbfgs, steps: 5}]"]
    )
    for entry in comparison_of(short, listed).entries:
        stages = entry.cells({})[0].settings.stages
        assert [(stage.optimizer, stage.steps) for stage in stages] == [("adam", 20), ("lbfgs", 5)]


def test_only_chooses_seeds_and_names_a_key_that_no_trial_has(caplog):
    plan = plan_sweep({"problem": "wave", "method": "equal", "seeds": 3}, None, {"seed": 1, "statistic": "std"})
    assert [trial.seed for trial in plan.trials] == [1] and "`--only statistic` has no effect" in caplog.text


def test_a_name_that_looks_like_a_number_stays_a_name():
    assert assignments(["method=1e5,007", "lr=1e5"], "--only") == {"method": ["1e5", "007"], "lr": 1e5}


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
        assert reads.id != first[0].id and reads.context == equal.context, name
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
