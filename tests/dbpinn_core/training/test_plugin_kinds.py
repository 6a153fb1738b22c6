"""Plug-ins of every kind, budgets of time, hard conditions, and starting from a model."""

import numpy as np
import pytest
import torch
from sympy import Eq, exp, pi, sin

import dbpinn
from dbpinn import InputError, Problem, boundary, coordinates, field, on
from dbpinn_core.discretisation.model_file import model_bytes, read_model
from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import load_catalog
from dbpinn_core.plugins.packing import unpack_catalog
from dbpinn_core.preflight.check import check_trial
from dbpinn_core.scoring.prediction import predict_columns
from sweeps.planning.maker import CellMaker
from tests.helpers import EXAMPLE_PLUGINS, METHODS, TINY, settings_for, tiny, trained

ALL_KINDS = {
    "network": "wavy",
    "optimizer": "lion",
    "sampler": "near_the_worst",
    "schedule": "linear",
    "metrics": "mean_u",
}
STATEFUL = """
import numpy as np, torch
from dbpinn import Method, Network, Sampler

class Counting(torch.optim.Optimizer):
    name = "counting"
    def __init__(self, params, lr=1.0):
        super().__init__(params, {"lr": lr})
        self.count = 0
    def step(self, closure):
        self.count += 1
        for _ in range(2):
            closure()
            for p in self.param_groups[0]["params"]:
                p.data -= self.param_groups[0]["lr"] * p.grad.sign() / self.count

class Unseeded(Network):
    name = "unseeded"
    def __init__(self, inputs, outputs, width, depth):
        super().__init__()
        self.waves = torch.tensor(np.random.default_rng().normal(size=(inputs, width)), dtype=torch.float32)
        self.last = torch.nn.Linear(width, outputs)
    def forward(self, x):
        return self.last((x @ self.waves).sin())

class Logging(Method):
    name = "logging"
    def update(self, probe):
        self.log("twice", 2 * probe.step)

class Outside(Sampler):
    name = "outside"
    def update(self, interior):
        return interior.points + 5
"""


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plugins") / "stateful.py").write_text(STATEFUL)
    return unpack_catalog(load_catalog([path, *EXAMPLE_PLUGINS]).packed)


@pytest.mark.parametrize(
    "asked",
    [
        ALL_KINDS | {"sample_every": 2, "warmup": 0},
        {"optimizer": "counting", "network": "unseeded", "method": "logging"},
        {
            "optimizer": "torch.AdamW",
            "sampler": "rad",
            "sample_every": 2,
            "method": "self_adaptive",
            "resample_every": 3,
        },
        {"optimizer": "muon", "sampler": "r3", "sample_every": 1, "method": "brdr", "problem": "polar"},
        {"optimizer": "multiadam", "sampler": "r3", "sample_every": 2, "method": "rba", "windows": 2},
        {"method": "pseudo_time", "adapt_every": 2},
    ],
)
def test_all_travel_and_resume_exactly(asked, catalog):
    whole, resumed = (tiny(catalog=catalog, steps=6, **asked) for _ in range(2))
    whole.advance(until_step=3)
    resumed.restore(whole.checkpoint())
    assert torch.equal(trained(whole).model.theta, trained(resumed).model.theta)
    assert whole.result().metrics["held_out"] == resumed.result().metrics["held_out"]


def test_a_model_file_holds_what_a_network_drew_at_random(catalog):
    model, points = trained(tiny(catalog=catalog, network="unseeded")).model, {"x": 0.3, "t": 0.4}
    again = read_model(model_bytes(model), catalog.network)
    assert predict_columns(again, points, (), False)["u"] == predict_columns(model, points, (), False)["u"]


def test_each_kind_and_its_options_count_in_the_identity(catalog):
    changes = [{}, *({key: name} for key, name in ALL_KINDS.items()), {"network": "wavy", "frequency": 3}]
    assert len({CellMaker(catalog)({"problem": "wave", "method": "db"} | more).id for more in changes}) == len(changes)


def test_logged_quantities_and_metrics(catalog):
    trainer = trained(tiny(catalog=catalog, method="logging", metrics=["mean_u", "max_error"]))
    result, grid = trainer.result(), dict(zip("xt", np.meshgrid(*[np.linspace(0, 1, 10)] * 2), strict=True))
    u = predict_columns(trainer.model, grid, (), False)
    true = u["x"] * np.cos(5 * np.pi * u["t"]) + (u["x"] * u["t"]) ** 3
    assert result.curves["method.twice"][:4] == [0, 2, 4, 6]
    assert result.metrics["metric.mean_u"] == pytest.approx(u["u"].mean(), rel=1e-5)
    assert result.metrics["metric.max_error"] == pytest.approx(np.abs(u["u"] - true).max(), rel=1e-5)
    assert result.metrics["parameter_count"] == 3 * 6 + 7 * 6 + 7


def test_a_faulty_sampler_is_found_before_training(catalog):
    with pytest.raises(InputError, match="'outside' returned 16 points outside the domain"):
        check_trial(settings_for(catalog, sampler="outside"), catalog)


def test_the_schedule_follows_a_budget_of_seconds():
    """On a clock that only steps advance, each by a tenth of a second."""
    trainer = tiny(steps=10**6, max_seconds=2, warmup=0, optimizer="adam")
    stepper, rates = trainer.stepper, []
    while not stepper.done:
        rates.append((probe := stepper.probe()).rate)
        trainer._stopwatch.counted += 0.1000001
        stepper.take(probe)
    assert rates == pytest.approx(0.01 * (1 + np.cos(np.pi * np.arange(20) / 20)) / 2, abs=1e-6)
    assert stepper.stages[0]["reason"] == "its time was up"


x, t = coordinates(x=(0, 0.5), t=(0, 600))
T = field("T", x, t)
HEAT = [Eq(T.diff(t), 1.1e-4 * T.diff(x, 2))]
ROD = Problem(
    equations=HEAT, conditions={"ends": boundary().holds(Eq(T, 273.15)), "start": on(t=0).holds(Eq(T, 373.15))}
)


def temperatures(model, **points):
    return predict_columns(read_model(model_bytes(model), Catalog().network), points, (), False)["T"]


def test_hard_conditions_hold_to_rounding_and_have_no_terms():
    trainer = trained(tiny(ROD, hard_conditions=True))
    assert trainer.stepper.objective.terms == ("residual",)
    assert temperatures(trainer.model, x=[[0], [0.5]], t=[1, 50, 600]) == pytest.approx(273.15, rel=1e-13)
    assert temperatures(trainer.model, x=[0.01, 0.3], t=0) == pytest.approx(373.15, rel=1e-13)


@pytest.mark.parametrize(
    ("problem", "asked", "left"),
    [
        (ROD, {"subtract_corners": False}, ("start",)),
        ("klein_gordon", {}, ()),
        ("allen_cahn", {"periodic_inputs": True}, ("ic",)),
        ("cavity", {}, ("walls", "lid")),
    ],
)
def test_what_cannot_be_built_in_keeps_its_term(problem, asked, left):
    assert tiny(problem, hard_conditions=True, **asked).stepper.objective.terms[1:] == left


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_problem_with_no_condition_left(method):
    assert trained(tiny("helmholtz", hard_conditions=True, method=method)).result().status == "finished"


def test_an_ansatz_in_the_user_s_units_needs_no_condition():
    exact = 300 + 40 * sin(2 * pi * x) * exp(-1.1e-4 * 4 * pi**2 * t)
    problem = Problem(equations=HEAT, ansatz={T: exact.subs(t, 0) + x * (0.5 - x) * t * T}, exact={T: exact})
    trainer = trained(tiny(problem, steps=1500, width=12, interior_points=256, batch=64))
    assert not dbpinn.check(problem).warnings and trainer.result().metrics["l2re"] < 2e-4
    assert temperatures(trainer.model, x=0, t=[0, 99]) == pytest.approx(300, rel=1e-13)


def trained_one_step(trainer):
    """Returns its error before that step."""
    trainer.advance(until_step=1)
    return trainer.curves["error"][0]


def test_init_from_goes_on_from_a_model_whose_content_is_the_identity(tmp_path):
    first = trained(tiny(width=5, seed=3))
    for name in "ab":
        (tmp_path / name).write_bytes(model_bytes(first.model))
    asked = {key: value for key, value in TINY.items() if key not in ("width", "depth")}
    catalog = Catalog()
    cells = [
        CellMaker(catalog)({"problem": "klein_gordon", "method": "db", "init_from": str(tmp_path / n)} | asked)
        for n in "ab"
    ]
    second = type(first)(cells[0].settings, unpack_catalog(catalog.packed), first.model.theta.device)
    assert cells[0].id == cells[1].id and trained_one_step(second) == pytest.approx(first.curves["error"][-1])
    with pytest.raises(InputError, match="width: is 5 in the model"):
        tiny(init_from=str(tmp_path / "a"))
